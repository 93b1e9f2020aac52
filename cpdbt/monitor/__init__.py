"""The monitor: an alarm soon after the ranking changes.

Rows are cut into ``blocks``. A ``bank`` of filters forecasts each block before learning from it,
``dependence`` measures how much the rows repeat one another, and ``guesses`` at the time of a jump
gather evidence from the forecasts' errors. ``engine`` joins these, ``watch`` holds the public
class, and ``state`` the saved form. For the command, the ``ledger`` remembers what was counted, and
``overlap`` finds what a file repeats.
"""
