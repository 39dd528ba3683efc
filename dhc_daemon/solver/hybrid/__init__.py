"""The search for plants with many on/off choices: tabu search on the counts, and HiGHS on parts of the program."""
