"""Views for a browser. They need the ``interactive`` extra, and are imported on first use."""
