"""Marks, gradebooks and feedback pages. `peergrades.handback` lists the public names."""
