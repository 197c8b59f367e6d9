//! Makes kernels into functions that queries can name.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use stepwell_error::bail;
use stepwell_spark::ExtraFunction;
use stepwell_spark_core::types;

use crate::catalog::{Audience, Function};
use crate::kernel::{BoundKernel, KernelFunction};
use crate::{Caller, Error, KernelRef, Result, ScalarFunction, Session};

impl Session {
    /// Offers a function from a package's description to every query. It cannot take a name that is in use.
    pub fn register_function(&self, name: &str, function: ScalarFunction) -> Result<()> {
        let package = &function.kernel.package;
        if stepwell_spark::is_builtin(&name.to_lowercase()) {
            bail!("package {package} offers the function {name}, which is one of Spark's; rename it");
        }
        let functions = self.shared.names.functions.read();
        if let Some(other) = functions.get(&name.to_lowercase()).filter(|other| other.package != *package) {
            bail!("packages {} and {package} both offer the function {name}", other.package);
        }
        drop(functions);
        self.add_function(name, function, Audience::Everyone)
    }

    /// Returns the name by which expressions call the function.
    pub fn define_function(&self, caller: &Caller, name: Option<&str>, function: ScalarFunction) -> Result<String> {
        let (name, audience) = match name {
            Some(name) => {
                caller.check_all_views(&format!("name the function {name} for other steps"))?;
                (name.to_owned(), Audience::ViewHolders)
            }
            None => {
                let number = self.shared.unnamed_functions.fetch_add(1, Ordering::Relaxed);
                (format!("__udf_{number}"), Audience::OwnPackage)
            }
        };
        self.add_function(&name, function, audience).map(|()| name)
    }

    fn add_function(&self, name: &str, function: ScalarFunction, audience: Audience) -> Result<()> {
        let ScalarFunction { kernel, parameters, returns } = function;
        let parse =
            |ddl: &String| types::parse_type(ddl).map_err(|error| Error::new(format!("function {name}: {error}")));
        let parameters = parameters.map(|all| all.iter().map(parse).collect::<Result<Vec<_>>>()).transpose()?;
        let package = kernel.package.clone();
        let udf = Arc::new(KernelFunction::new(name, self.bind(kernel), parse(&returns)?).into());
        let function = Function { function: ExtraFunction { udf, parameters }, package, audience };
        self.shared.names.functions.write().insert(name.to_lowercase(), function);
        Ok(())
    }

    pub(crate) fn bind(&self, reference: KernelRef) -> BoundKernel {
        BoundKernel { reference, provider: self.shared.kernels.clone(), zone: self.shared.zone }
    }
}
