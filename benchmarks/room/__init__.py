"""A room of visitors at one server of each app.

Visitors speak each framework's own protocol, as their browsers would. Real browsers would take the
server's cores, and in a room they run on other machines.
"""
