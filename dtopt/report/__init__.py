"""Answers for people: in the terminal, as a page, as a workbook and as pictures."""
