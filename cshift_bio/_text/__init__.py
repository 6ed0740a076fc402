"""Text files and workbooks as lines and cells, whatever they hold."""
