//! QuerySteps: Spark SQL over temporary views.
