"""A stored run as a sequence diagram: what to show, where, and in which notation."""
