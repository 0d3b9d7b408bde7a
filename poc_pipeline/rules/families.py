"""The two ways in which the rule sets bill."""

# At rates that are notified before each quarter.
QUARTERLY_RULES = ("2011", "2015")
# By sharing each month's own cost.
MONTHLY_RULES = ("2020",)
ALL_RULES = QUARTERLY_RULES + MONTHLY_RULES
