"""Why a bill moved."""
