"""`pidrig live`: a run that a page in the browser watches and steers."""
