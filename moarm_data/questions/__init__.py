"""What may be asked of a respondent, in which words, and which answers can be taken."""
