"""From completed tables to estimates: fitting and pooling, a paper's tables, and making gaps."""
