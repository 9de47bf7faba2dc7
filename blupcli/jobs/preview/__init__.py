"""`preview`: one page of choices for a file, from less to more removal."""
