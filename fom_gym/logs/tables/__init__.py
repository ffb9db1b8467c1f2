"""Any file or data frame as named columns of text: a log, or a table of weights or zones."""
