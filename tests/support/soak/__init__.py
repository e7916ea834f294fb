"""Runs that meet faults and kills in every state, judged by the simulator's truth alone."""
