//! Spark's `StatCounter`, with its order of operations so that the last digits agree.

use stepwell_scala_lang::{Call, Native, Outcome, Signal, Value, Vm};

#[derive(Clone, Copy)]
pub struct Statistics {
    count: f64,
    mean: f64,
    /// The sum of the squared distances from the mean.
    squares: f64,
    max: f64,
    min: f64,
}

impl Statistics {
    pub const EMPTY: Self = Self { count: 0.0, mean: 0.0, squares: 0.0, max: f64::NEG_INFINITY, min: f64::INFINITY };

    pub fn of(vm: &mut Vm, numbers: &Value) -> Outcome<Self> {
        let mut all = Self::EMPTY;
        vm.for_each(numbers, |vm, number| {
            let number = number.double().or_else(|_| vm.send(&number, "toDouble", &[])?.double())?;
            let distance = number - all.mean;
            all.count += 1.0;
            all.mean += distance / all.count;
            all.squares += distance * (number - all.mean);
            (all.max, all.min) = (all.max.max(number), all.min.min(number));
            Ok(())
        })?;
        Ok(all)
    }

    pub fn to_value(self) -> Value {
        Value::Tuple([self.count, self.mean, self.squares, self.max, self.min].map(Value::Double).into())
    }

    /// Adds what [`Self::to_value`] gave for another partition.
    pub fn merged(self, other: &Value) -> Outcome<Self> {
        use Value::Double;
        let Value::Tuple(parts) = other else { return Err(Signal::Absent) };
        let [Double(count), Double(mean), Double(squares), Double(max), Double(min)] = **parts else {
            return Err(Signal::Absent);
        };
        if self.count == 0.0 || count == 0.0 {
            return Ok(if count == 0.0 { self } else { Self { count, mean, squares, max, min } });
        }
        let (total, distance) = (self.count + count, mean - self.mean);
        let mean = if count * 10.0 < self.count {
            self.mean + distance * count / total
        } else if self.count * 10.0 < count {
            mean - distance * self.count / total
        } else {
            (self.mean * self.count + mean * count) / total
        };
        let squares = self.squares + (squares + distance * distance * self.count * count / total);
        Ok(Self { count: total, mean, squares, max: self.max.max(max), min: self.min.min(min) })
    }

    pub fn figure(&self, name: &str) -> Option<f64> {
        let sample_variance = if self.count > 1.0 { self.squares / (self.count - 1.0) } else { f64::NAN };
        Some(match name {
            "mean" => self.mean,
            "sum" => self.count * self.mean,
            "max" => self.max,
            "min" => self.min,
            "variance" | "popVariance" => self.squares / self.count,
            "stdev" | "popStdev" => (self.squares / self.count).sqrt(),
            "sampleVariance" => sample_variance,
            "sampleStdev" => sample_variance.sqrt(),
            _ => return None,
        })
    }
}

impl Native for Statistics {
    fn class(&self) -> &str {
        "StatCounter"
    }

    fn call(&self, _: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        match call.name {
            "count" => Ok(Value::Long(self.count as i64)),
            name => self.figure(name).map(Value::Double).ok_or(Signal::Absent),
        }
    }

    fn show(&self, vm: &mut Vm) -> Outcome<String> {
        let figures = ["mean", "stdev", "max", "min"].map(|name| self.figure(name).map_or(Value::Null, Value::Double));
        let arguments = [&[Value::Long(self.count as i64)], &figures[..]].concat();
        let text = vm.send(&"(count: %d, mean: %f, stdev: %f, max: %f, min: %f)".into(), "format", &arguments)?;
        Ok(text.str()?.into())
    }
}
