"""What both reports write with: text, tables, LaTeX, HTML and figures."""
