"""The pages that draw the results."""
