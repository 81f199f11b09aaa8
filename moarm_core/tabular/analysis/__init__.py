"""From completed tables to estimates: completing, fitting and pooling, and making gaps."""
