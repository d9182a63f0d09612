"""What the verbs predict with, and the drivers that run any of them at targets or on held-out samples."""
