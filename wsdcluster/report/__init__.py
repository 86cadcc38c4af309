"""Things to look at: the HTML report and plots."""
