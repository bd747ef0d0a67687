"""The method of Sorrentino and Ott, taken literally. Equation numbers are the paper's; see docs/paper.md."""
