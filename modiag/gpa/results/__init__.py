"""The results of `modiag gpa`."""
