"""The ways in which `auto` may improve a design. `search/loop.py` shares the work among them."""
