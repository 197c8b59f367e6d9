//! What a binder works with: the session's [`Context`], and the [`Call`] at hand.

use std::cell::RefCell;
use std::ops::Deref;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment, Sort, WindowFunction};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    AggregateUDF, Cast, Expr, ReturnFieldArgs, ScalarUDF, WindowFrame, WindowFunctionDefinition, WindowUDF,
};

use crate::interval::Fields;
use crate::library::Body;
use crate::{Library, MANY, Param, Result, Settings, Typed, coerce, invalid, routine, types, void_names};

/// Binds calls for one query. Cheap to make and to clone.
#[derive(Clone)]
pub struct Context {
    pub library: Arc<Library>,
    pub settings: Arc<Settings>,
    /// What `current_timestamp()` gives, in microseconds.
    pub now: i64,
}

/// The lambda arguments of a call, which only the binder can give parameter types.
pub trait Lambdas {
    /// How many parameters the argument at `index` has, or `None` if it is no lambda.
    fn arity(&self, index: usize) -> Option<usize>;

    /// Binds that lambda's body, in which each parameter stands for the matching expression.
    fn bind(&mut self, index: usize, parameters: &[Typed]) -> Result<Typed>;
}

/// What may follow or qualify the arguments of an aggregate or window function.
#[derive(Clone, Debug, Default)]
pub struct Modifiers {
    pub distinct: bool,
    pub filter: Option<Expr>,
    pub ignore_nulls: bool,
    pub over: Option<Over>,
}

#[derive(Clone, Debug)]
pub struct Over {
    pub partition_by: Vec<Expr>,
    pub order_by: Vec<Sort>,
    pub frame: WindowFrame,
}

impl Context {
    pub fn new(library: Arc<Library>, settings: Arc<Settings>) -> Self {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros() as i64);
        Self { library, settings, now }
    }

    /// Binds a function or an operator, and gives the result Spark's automatic name.
    pub fn call(&self, name: &str, args: Vec<Typed>) -> Result<Typed> {
        self.call_with(name, args, Modifiers::default(), None)
    }

    /// As [`Context::call`]. A lambda's place in `args` is held by [`Typed::void`].
    pub fn call_with(
        &self,
        name: &str,
        mut args: Vec<Typed>,
        modifiers: Modifiers,
        lambdas: Option<&mut dyn Lambdas>,
    ) -> Result<Typed> {
        let function = self.library.function(name).ok_or_else(|| invalid!("there is no function named {name}"))?;
        let name = name.to_ascii_lowercase();
        if !function.arity.contains(&args.len()) {
            let wanted = match (*function.arity.start(), *function.arity.end()) {
                (1, 1) => "1 argument".to_owned(),
                (least, MANY) => format!("{least} or more arguments"),
                (least, most) if least == most => format!("{least} arguments"),
                (least, most) => format!("{least} to {most} arguments"),
            };
            return Err(invalid!("{name} takes {wanted}, not {}", args.len()));
        }
        void_names::rename(&name, &mut args);
        let lambdas = lambdas.map(|lambdas| RefCell::new(lambdas as &mut dyn Lambdas));
        let call = Call { name: &name, args, modifiers, context: self, lambdas, spelling: RefCell::new(None) };
        let mut result = match &function.body {
            Body::Bound(bind) => bind(&call)?,
            Body::Simple { params, returns, .. } => {
                self.routine(function.name(), call.args_as(params)?, DataType::clone(returns))?
            }
            Body::Routine(_) => return Err(invalid!("there is no function named {name}")),
        };
        // What a lambda makes of an interval has nothing to do with the arguments' fields.
        if result.interval.is_none() && call.lambdas.is_none() {
            let keys_are_plain = || !call.args.iter().step_by(2).any(|key| types::has_interval(&key.data_type));
            let fields = match name.as_str() {
                "array" => Fields::covering(&call.args),
                "map" if keys_are_plain() => Fields::covering(call.args.iter().skip(1).step_by(2)),
                _ => Fields::shared(&call.args),
            };
            result = result.inheriting(fields);
        }
        let name = call.spelling.take().unwrap_or_else(|| {
            let distinct = if call.modifiers.distinct { "DISTINCT " } else { "" };
            format!("{name}({distinct}{})", call.arg_names())
        });
        Ok(Typed { name, is_literal: false, ..result })
    }

    /// Applies the routine called `name` to `args` as they are. Folds it when they are all literals.
    pub fn routine(&self, name: &str, args: Vec<Typed>, returns: DataType) -> Result<Typed> {
        Ok(routine::apply(self.library.routine(name)?, args, returns, &self.settings))
    }

    /// Applies one of DataFusion's functions, with plain Arrow casts where it takes or gives other types.
    pub fn native(&self, function: Arc<ScalarUDF>, args: Vec<Typed>, returns: DataType) -> Result<Typed> {
        let given: Vec<FieldRef> =
            args.iter().map(|arg| Arc::new(Field::new("", arg.data_type.clone(), arg.nullable))).collect();
        let arg_fields = fields_with_udf(&given, function.as_ref())?;
        let exprs: Vec<Expr> = (args.into_iter().zip(&arg_fields))
            .map(|(arg, field)| arrow_cast(arg.expr, &arg.data_type, field.data_type()))
            .collect();
        let literals: Vec<Option<&ScalarValue>> = exprs.iter().map(Expr::as_literal).collect();
        let field = function
            .return_field_from_args(ReturnFieldArgs { arg_fields: &arg_fields, scalar_arguments: &literals })?;
        let call = datafusion::logical_expr::expr::ScalarFunction::new_udf(function, exprs);
        let expr = arrow_cast(Expr::ScalarFunction(call), field.data_type(), &returns);
        Ok(Typed::new(expr, returns, field.is_nullable()))
    }

    /// Casts all of `values` to their [`coerce::common`] type. `what` names the construct in the error.
    pub fn unify(&self, what: &str, values: Vec<Typed>) -> Result<Vec<Typed>> {
        let Some(common) = coerce::common(values.iter().map(|value| &value.data_type)) else {
            let names: Vec<String> = values.iter().map(Typed::type_name).collect();
            return Err(invalid!("{what} needs values of one type, but got {}", names.join(", ")));
        };
        values.into_iter().map(|value| self.cast(value, &common)).collect()
    }
}

fn arrow_cast(expr: Expr, from: &DataType, to: &DataType) -> Expr {
    if from == to {
        return expr;
    }
    match expr.as_literal().map(|value| value.cast_to(to)) {
        Some(Ok(value)) => Expr::Literal(value, None),
        _ => Expr::Cast(Cast::new(Box::new(expr), to.clone())),
    }
}

/// One use of a function. Dereferences to its [`Context`].
pub struct Call<'a> {
    /// The name that was used, in lower case.
    pub name: &'a str,
    pub args: Vec<Typed>,
    pub modifiers: Modifiers,
    context: &'a Context,
    lambdas: Option<RefCell<&'a mut dyn Lambdas>>,
    spelling: RefCell<Option<String>>,
}

impl Deref for Call<'_> {
    type Target = Context;

    fn deref(&self) -> &Context {
        self.context
    }
}

impl Call<'_> {
    pub fn arg(&self, index: usize) -> Result<Typed> {
        self.args.get(index).cloned().ok_or_else(|| invalid!("{} needs argument {}", self.name, index + 1))
    }

    /// The argument after Spark's implicit cast to `param`.
    pub fn arg_as(&self, index: usize, param: Param) -> Result<Typed> {
        let arg = self.arg(index)?;
        match coerce::implicit(&arg.data_type, param) {
            Some(target) => self.cast(arg, &target),
            None => Err(self.wrong_type(index, param.describe())),
        }
    }

    /// Every argument after its implicit cast. The last of `params` also serves any further arguments.
    pub fn args_as(&self, params: &[Param]) -> Result<Vec<Typed>> {
        let param = |index| params.get(index).or(params.last()).copied().unwrap_or(Param::Any);
        (0..self.args.len()).map(|index| self.arg_as(index, param(index))).collect()
    }

    /// The value of an argument that has to be constant.
    pub fn constant(&self, index: usize, param: Param) -> Result<ScalarValue> {
        let value = self.arg_as(index, param)?.constant();
        value.ok_or_else(|| invalid!("argument {} of {} must be a constant", index + 1, self.name))
    }

    /// The error for an argument that is not `wanted`, such as "an array".
    pub fn wrong_type(&self, index: usize, wanted: &str) -> crate::Error {
        let (name, found) = match self.args.get(index) {
            Some(arg) => (arg.name.as_str(), arg.type_name()),
            None => ("it", types::name(&DataType::Null)),
        };
        invalid!("argument {} of {} must be {wanted}, but {name} is {found}", index + 1, self.name)
    }

    /// Sets the automatic column name, where it is not `name(arguments)`.
    pub fn spell(&self, name: impl Into<String>) {
        self.spelling.replace(Some(name.into()));
    }

    /// Spells the call as `name(arguments, defaults)`: Spark shows the arguments that were left out.
    pub fn spell_as(&self, name: &str, defaults: &[&str]) {
        let names: Vec<&str> = self.args.iter().map(|arg| arg.name.as_str()).chain(defaults.iter().copied()).collect();
        self.spell(format!("{name}({})", names.join(", ")));
    }

    /// The arguments' names with commas between.
    pub fn arg_names(&self) -> String {
        self.args.iter().map(|arg| arg.name.as_str()).collect::<Vec<_>>().join(", ")
    }

    /// See [`Lambdas::arity`].
    pub fn lambda_arity(&self, index: usize) -> Option<usize> {
        self.lambdas.as_ref()?.borrow().arity(index)
    }

    /// See [`Lambdas::bind`]. Any other argument counts as a lambda that uses no parameter.
    pub fn lambda(&self, index: usize, parameters: &[Typed]) -> Result<Typed> {
        match (&self.lambdas, self.lambda_arity(index)) {
            (Some(lambdas), Some(arity)) if arity == parameters.len() => lambdas.borrow_mut().bind(index, parameters),
            (_, None) => self.arg(index),
            _ => Err(invalid!(
                "argument {} of {} must be a lambda with {} parameter(s)",
                index + 1,
                self.name,
                parameters.len()
            )),
        }
    }

    /// Applies an aggregate under the call's modifiers; with `OVER` it becomes a window expression.
    pub fn aggregate(&self, function: Arc<AggregateUDF>, args: Vec<Expr>) -> Expr {
        self.modifiers.aggregate(function, args)
    }

    /// Applies a window function under the call's modifiers.
    pub fn window(&self, function: Arc<WindowUDF>, args: Vec<Expr>) -> Result<Expr> {
        let over = self.modifiers.over.as_ref().ok_or_else(|| invalid!("{} needs an OVER clause", self.name))?;
        Ok(self.modifiers.windowed(over, function.into(), args))
    }
}

impl Modifiers {
    /// As [`Call::aggregate`], for a binder that changes the modifiers first.
    pub fn aggregate(&self, function: Arc<AggregateUDF>, args: Vec<Expr>) -> Expr {
        if let Some(over) = &self.over {
            return self.windowed(over, function.into(), args);
        }
        let filter = self.filter.clone().map(Box::new);
        let call = AggregateFunction::new_udf(function, args, self.distinct, filter, vec![], self.null_treatment());
        Expr::AggregateFunction(call)
    }

    pub fn windowed(&self, over: &Over, function: WindowFunctionDefinition, args: Vec<Expr>) -> Expr {
        let mut call = WindowFunction::new(function, args);
        call.params.partition_by.clone_from(&over.partition_by);
        call.params.order_by.clone_from(&over.order_by);
        call.params.window_frame = over.frame.clone();
        call.params.filter = self.filter.clone().map(Box::new);
        call.params.null_treatment = self.null_treatment();
        call.params.distinct = self.distinct;
        call.into()
    }

    fn null_treatment(&self) -> Option<NullTreatment> {
        self.ignore_nulls.then_some(NullTreatment::IgnoreNulls)
    }
}
