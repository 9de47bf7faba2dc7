"""`denoise --lag`: a table that is denoised as its lines come.

`live_task` opens the two ends, which are in `pipes`. `flow` moves the lines between them: `live_table` reads and
writes their numbers, and `tracks` denoises those.
"""
