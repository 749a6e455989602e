"""Where nodes run: as OS processes, or inside a deterministic simulator."""
