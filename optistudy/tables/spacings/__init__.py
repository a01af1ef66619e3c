"""The layouts in which laboratories keep spacings. `optistudy.lab.series` counts what these find."""
