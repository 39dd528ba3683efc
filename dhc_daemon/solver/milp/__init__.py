"""Any plant as a mixed-integer linear program, solved by HiGHS in a process of its own."""
