"""The steps from input files to bills, free of any orchestrator so that an auditor can replay them."""
