"""Tables as people save them: any separator or decimal mark, below a title, or in Excel."""
