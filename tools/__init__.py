"""Commands that run and check the notebooks. They are not part of the installed package."""
