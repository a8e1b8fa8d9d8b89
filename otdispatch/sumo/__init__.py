"""Eclipse SUMO as a second simulator. Only this package imports `libsumo`, which comes with the extra `sumo`."""
