"""matplotlib figures, drawn from tables and from models as callables. Imported on first use."""
