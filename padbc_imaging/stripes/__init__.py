"""Finding and measuring stripes. Arrays are (planes, rows, columns), with NaN where missing."""
