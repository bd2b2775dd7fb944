"""One random feedback loop, written in many ways, each judged by an oracle in exact arithmetic."""
