"""Code that is kept only because an earlier release offered it. Nothing that runs may import it.

`models/core/released_names.py` serves each of these under its released name. A function whose first
parameter is an instance was a method of that class, and is served as one.
"""
