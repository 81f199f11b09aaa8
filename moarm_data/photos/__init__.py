"""Photos as files and as pixels, and where a face lies in one."""
