"""The HTML page that reports and analyses write to."""
