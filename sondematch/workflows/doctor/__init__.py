"""The checks of `sondematch doctor`. They try each part as a cycle would use it, and store nothing."""
