"""Reading files, and handing results to other tools."""
