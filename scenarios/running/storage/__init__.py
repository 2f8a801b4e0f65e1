"""The results folder: choosing it, writing the runs and their summary into it, and reusing them."""
