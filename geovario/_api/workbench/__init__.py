"""The workbench: a live page for fitting by eye."""
