"""What the commands print, and the pages that they write."""
