"""The command line that asks for a problem, for messages."""

from hybrid.interface.problem import Problem

command_for = Problem.command
