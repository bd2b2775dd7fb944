instruction_set: str
lanes: int
eigen_version: str
