"""Files as people save them, turned into tables of cells, numbers and times."""
