"""Every warning that trimtab gives, with its cause and its remedy: a module for each topic.

The manual's list of warnings is made from these modules. They need the standard library alone.
"""
