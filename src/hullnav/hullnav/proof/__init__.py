"""The paper's mathematics: linear matrix inequalities (LMIs), their exact check, and the gains.

Nothing here knows of robots. `problem.py` states what is to be proved, `synthesis.py` solves it,
and `certificate.py` holds and checks the answer.
"""
