"""A checked table of grades: what it holds, and what its design can support. It opens no file."""
