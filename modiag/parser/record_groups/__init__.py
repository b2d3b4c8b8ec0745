"""Undoing what OpenModelica does to nested records in Base Modelica.

It builds a record of n fields from the next n scalars of the flat model, even if some fields are records
themselves. Such a *group* has the values and the modifiers of those scalars in order, under the name of
the record that holds the first. The last group of a record then runs over into the variables after it.
Here each scalar gets its own declaration again, and the modifiers' names confirm the order.
"""
