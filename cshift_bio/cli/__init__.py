"""The `cshift` command. Its flags are public; these modules are not."""
