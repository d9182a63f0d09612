"""The report: a whole analysis as one page, in words for a reader who does not program."""
