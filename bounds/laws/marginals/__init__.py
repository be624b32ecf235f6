"""Laws of one coordinate x = w / w_max, from which SciPy laws and users' laws are built."""
