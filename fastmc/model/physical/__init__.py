"""Scenarios in physical units.

units       the units that are known, and their products
quantities  text such as "5 uA" as a number in SI units
stated      what a physical scenario keeps beside its whole energy units
panel       from light to the joules of a slot
store       the store's capacity and levels, and an action's cost, in joules
intake      the panel's plane, the converter and the charger
parts       the panels and stores that can be bought
grain       the choice of that energy unit
building    from stated quantities to a `Scenario`, and back to a file's tables
changes     the quantities in --set and --vary
"""
