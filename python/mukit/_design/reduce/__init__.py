"""The reduction of controllers. As in `mu`, its constants are empirical and prove nothing."""
