"""When to plan, what a plan starts from, and the plan that is in force."""
