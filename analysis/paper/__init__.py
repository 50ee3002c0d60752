"""The figures and claims of Zhou, Xiao and Chen (2013), and their open problem."""
