"""A folder as one HTML page, or its diagram as SVG or Mermaid."""
