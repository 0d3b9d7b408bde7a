"""A pipeline of six small steps, with the same kinds of dependency as the real one."""
