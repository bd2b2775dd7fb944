"""Problems, files and independent checks that several tests share."""
