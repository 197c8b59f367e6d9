//! Variance, correlation and their kin, from central moments that are updated a row at a time.
//! The steps are rounded as Spark's are, so that the last digits agree too.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::datatypes::Float64Type;
use serde::{Deserialize, Serialize};
use stepwell_spark_core::Result;

use super::bytes;
use super::reducer::{Reducer, Targets, column};

fn ratio(dividend: f64, divisor: f64) -> Option<f64> {
    (divisor != 0.0).then(|| dividend / divisor)
}

/// A statistic of one column.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Spread {
    Variance { sample: bool },
    Deviation { sample: bool },
    Skewness,
    Kurtosis,
    SumOfSquares,
}

/// The count, the mean, and the sums of the second to fourth powers of the distances from it.
type Moments = [f64; 5];

impl Reducer for Spread {
    type State = Moments;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        let values = column(values, 0)?.as_primitive::<Float64Type>();
        targets.skipping_nulls(values).each(|[n, mean, m2, m3, m4], row| {
            *n += 1.0;
            let delta = values.value(row) - *mean;
            let step = delta / *n;
            let (delta2, step2) = (delta * delta, step * step);
            *mean += step;
            *m2 += delta * (delta - step);
            *m3 = *m3 - 3.0 * step * *m2 + delta * (delta2 - step2);
            *m4 = *m4 - 4.0 * step * *m3 - 6.0 * step2 * *m2 + delta * (delta * delta2 - step * step2);
        });
        Ok(())
    }

    fn save(&self, states: &[Moments]) -> Result<ArrayRef> {
        bytes::save(states, |&state, out| bytes::write_doubles(state, out))
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |state, saved| *state = bytes::doubles(saved).fold(*state, combine_moments))
    }

    fn finish(&self, states: &[Moments]) -> Result<ArrayRef> {
        let result = |&[n, _, m2, m3, m4]: &Moments| match *self {
            _ if n == 0.0 => None,
            Self::Variance { sample } => ratio(m2, n - f64::from(sample)),
            Self::Deviation { sample } => ratio(m2, n - f64::from(sample)).map(f64::sqrt),
            Self::Skewness => ratio(n.sqrt() * m3, (m2 * m2 * m2).sqrt()),
            Self::Kurtosis => ratio(n * m4, m2 * m2).map(|kurtosis| kurtosis - 3.0),
            Self::SumOfSquares => Some(m2),
        };
        Ok(Arc::new(states.iter().map(result).collect::<Float64Array>()))
    }
}

fn combine_moments([n1, mean1, a2, a3, a4]: Moments, [n2, mean2, b2, b3, b4]: Moments) -> Moments {
    let (n, delta) = (n1 + n2, mean2 - mean1);
    let step = ratio(delta, n).unwrap_or(0.0);
    let m2 = a2 + b2 + delta * step * n1 * n2;
    let m3 = a3 + b3 + step * step * delta * n1 * n2 * (n1 - n2) + 3.0 * step * (n1 * b2 - n2 * a2);
    let m4 = a4
        + b4
        + step * step * step * delta * n1 * n2 * (n1 * n1 - n1 * n2 + n2 * n2)
        + 6.0 * step * step * (n1 * n1 * b2 + n2 * n2 * a2)
        + 4.0 * step * (n1 * b3 - n2 * a3);
    [n, mean1 + step * n2, m2, m3, m4]
}

/// A statistic of two columns, `x` then `y`, over the rows in which neither is null.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Relation {
    Covariance { sample: bool },
    Correlation,
    Determination,
    Slope,
    Intercept,
    SumOfProducts,
}

/// The count, the two means, and the sums of the products xy, xx and yy of the distances from them.
type CoMoments = [f64; 6];

impl Reducer for Relation {
    type State = CoMoments;

    fn update(&self, targets: Targets<Self>, values: &[ArrayRef]) -> Result<()> {
        let xs = column(values, 0)?.as_primitive::<Float64Type>();
        let ys = column(values, 1)?.as_primitive::<Float64Type>();
        targets.skipping_nulls(xs).skipping_nulls(ys).each(|[n, x_mean, y_mean, xy, xx, yy], row| {
            let (x, y) = (xs.value(row), ys.value(row));
            let (dx, dy) = (x - *x_mean, y - *y_mean);
            *n += 1.0;
            *x_mean += dx / *n;
            *y_mean += dy / *n;
            *xy += dx * (y - *y_mean);
            *xx += dx * (x - *x_mean);
            *yy += dy * (y - *y_mean);
        });
        Ok(())
    }

    fn save(&self, states: &[CoMoments]) -> Result<ArrayRef> {
        bytes::save(states, |&state, out| bytes::write_doubles(state, out))
    }

    fn merge(&self, targets: Targets<Self>, saved: &ArrayRef) -> Result<()> {
        bytes::merge(targets, saved, |state, saved| *state = bytes::doubles(saved).fold(*state, combine_co_moments))
    }

    fn finish(&self, states: &[CoMoments]) -> Result<ArrayRef> {
        let result = |&[n, x_mean, y_mean, xy, xx, yy]: &CoMoments| match *self {
            _ if n == 0.0 => None,
            Self::Covariance { sample } => ratio(xy, n - f64::from(sample)),
            Self::Correlation => ratio(xy, (xx * yy).sqrt()).filter(|_| n > 1.0),
            // Spark passes this one `y` first.
            Self::Determination if yy == 0.0 => None,
            Self::Determination => Some(ratio(xy, (xx * yy).sqrt()).map_or(1.0, |r| r * r)),
            Self::Slope => ratio(xy, xx),
            Self::Intercept => ratio(xy, xx).map(|slope| y_mean - slope * x_mean),
            Self::SumOfProducts => Some(xy),
        };
        Ok(Arc::new(states.iter().map(result).collect::<Float64Array>()))
    }
}

fn combine_co_moments([n1, x1, y1, xy1, xx1, yy1]: CoMoments, [n2, x2, y2, xy2, xx2, yy2]: CoMoments) -> CoMoments {
    let (n, dx, dy) = (n1 + n2, x2 - x1, y2 - y1);
    let (x_step, y_step) = (ratio(dx, n).unwrap_or(0.0), ratio(dy, n).unwrap_or(0.0));
    let (xy, xx, yy) =
        (xy1 + xy2 + dx * y_step * n1 * n2, xx1 + xx2 + dx * x_step * n1 * n2, yy1 + yy2 + dy * y_step * n1 * n2);
    [n, x1 + x_step * n2, y1 + y_step * n2, xy, xx, yy]
}
