//! Samples and random splits of a DataFrame.

/// The stretch from 0 to 1 that each weight takes, unless one is negative or all are zero.
pub fn split_bounds(weights: &[f64]) -> Option<Vec<(f64, f64)>> {
    let (total, mut end) = (weights.iter().sum::<f64>(), 0.0);
    let next = |weight: &f64| {
        let start = end;
        end += weight / total;
        (start, end)
    };
    (total > 0.0 && weights.iter().all(|weight| *weight >= 0.0)).then(|| weights.iter().map(next).collect())
}
