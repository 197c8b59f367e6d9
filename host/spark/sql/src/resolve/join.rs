//! Joins: `ON`, `USING`, natural and lateral.

use std::sync::Arc;

use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{Expr, JoinType};
use itertools::Itertools;

use super::correlation::{self, Joinable};
use super::{Deferred, Names, Resolver, Scope};
use crate::column::{Column, parse_reference};
use crate::error::{Error, Result};
use crate::origin::Origin;
use crate::plan::Plan;
use crate::syntax::ast::{self, Criteria, ExprKind, JoinKind, Operator, Source};
use crate::{Relation, plan};

impl Resolver<'_> {
    pub(super) fn join_step(&self, left: &Relation, join: &ast::Join) -> Result<Relation> {
        if !join.lateral {
            return self.join(left, &self.table(&join.table)?, join.kind, &join.criteria);
        }
        if !matches!(join.kind, JoinKind::Inner | JoinKind::Left)
            || matches!(join.criteria, Criteria::Using(_) | Criteria::Natural)
        {
            return Err(Error::new(
                "a LATERAL join can only be an inner, cross or left join, with ON or with no condition",
            ));
        }
        if let (Source::Function(call), JoinKind::Inner) = (&join.table.source, join.kind)
            && call.name != "range"
        {
            let (qualifier, names) =
                join.table.alias.as_ref().map(|alias| (alias.name.text.as_str(), alias.columns.as_slice())).unzip();
            let joined = self.lateral_view(left, call, false, qualifier, names.unwrap_or_default())?;
            return if let Criteria::On(condition) = &join.criteria {
                self.filter(&joined, condition)
            } else {
                Ok(joined)
            };
        }
        if matches!(
            (&join.table.source, join.kind, &join.criteria),
            (Source::Function(_), JoinKind::Left, Criteria::None)
        ) {
            return Err(Error::new("a LEFT JOIN LATERAL of a function without ON is not supported; add ON true"));
        }
        let right = self.within(vec![Names::of(left)], true).table(&join.table)?;
        let condition = if let Criteria::On(condition) = &join.criteria { Some(condition) } else { None };
        let is_inner = join.kind == JoinKind::Inner;
        if (is_inner || condition.is_none())
            && let Some(plan) = correlation::inlined(&left.plan, &right.plan, is_inner)?
        {
            let joined = Relation { plan, columns: [&left.columns[..], &right.columns].concat(), ..left.unordered() };
            return condition.map_or_else(|| Ok(joined.clone()), |condition| self.filter(&joined, condition));
        }
        let Joinable { plan, conditions } = correlation::for_lateral_join(&left.plan, &right.plan)?;
        self.join_on(left, &Relation { plan, ..right }, join.kind, condition, conditions)
    }

    pub fn join(&self, left: &Relation, right: &Relation, kind: JoinKind, criteria: &Criteria) -> Result<Relation> {
        let (left, mut right) = (left.unordered().trimmed()?, right.unordered().trimmed()?);
        if plan::share_a_column(&left.plan, &right.plan) {
            right = right.renewed()?;
        }
        match criteria {
            Criteria::None => self.join_on(&left, &right, kind, None, Vec::new()),
            Criteria::On(condition) => self.join_on(&left, &right, kind, Some(condition), Vec::new()),
            Criteria::Using(names) => self.join_using(&left, &right, kind, names),
            Criteria::Natural => {
                // Spark matches these names in their exact spelling.
                let shared =
                    left.columns.iter().filter(|column| right.columns.iter().any(|other| other.name == column.name));
                self.join_using(&left, &right, kind, &shared.map(|column| column.name.clone()).collect_vec())
            }
        }
    }

    fn join_on(
        &self,
        left: &Relation,
        right: &Relation,
        kind: JoinKind,
        on: Option<&ast::Expr>,
        mut conditions: Vec<Expr>,
    ) -> Result<Relation> {
        let deferred = Deferred::default();
        let both = Names {
            columns: [&left.columns[..], &right.columns].concat().into(),
            hidden: [&left.hidden[..], &right.hidden].concat().into(),
            origins: [&left.origins[..], &right.origins].concat().into(),
            plan: None,
        };
        let mut plans = [Arc::clone(&left.plan), Arc::clone(&right.plan)];
        let mut afterwards = None;
        if let Some(on) = on {
            let on = split_self_comparisons(on, left, right);
            let sides = [left, right]
                .into_iter()
                .zip(SIDES)
                .flat_map(|(side, name)| side.clone().qualified(Some(name)).columns);
            let layers = vec![both, Names { hidden: sides.collect(), ..Names::plain([]) }];
            for condition in split_conjunction_owned(Scope::new(self, &deferred, layers, "ON").condition(&on)?) {
                let stays = stays_in_join(kind, &deferred, &condition, [left, right]);
                let condition = if stays { deferred.with_unknowns(condition)? } else { condition };
                if self.attach_to_a_side(&deferred, &condition, &mut plans)? {
                    conditions.push(condition);
                } else if kind == JoinKind::Inner {
                    afterwards = afterwards.into_iter().chain([condition]).reduce(Expr::and);
                } else {
                    return Err(on.place.error("a subquery in ON cannot refer to both sides of an outer join"));
                }
            }
        }
        let [left_plan, right_plan] = plans;
        let mut plan = plan::join(left_plan, right_plan, join_type(kind), conditions)?;
        if let Some(condition) = afterwards {
            plan = deferred.filter(self, plan, condition)?;
        }
        let columns = |pick: fn(&Relation) -> &[Column]| {
            let [left, right] = outputs(kind, pick(left), pick(right));
            [left, right].concat()
        };
        let on_left = left.origins.iter().map(|origin| outputs(kind, &origin.0, &[]).concat());
        let on_right = right.origins.iter().map(|origin| outputs(kind, &[], &origin.0).concat());
        let origins = on_left.chain(on_right).filter(|columns| !columns.is_empty()).map(Origin).collect();
        Ok(Relation {
            hidden: columns(|side| &side.hidden),
            origins,
            ..Relation::of(plan, columns(|side| &side.columns))
        })
    }

    /// Gives each subquery in `condition` to the side that it refers to, and tells whether each has one.
    fn attach_to_a_side(&self, deferred: &Deferred, condition: &Expr, plans: &mut [Plan; 2]) -> Result<bool> {
        for subquery in plan::used_columns([condition]).into_iter().filter(|id| deferred.get(id).is_some()) {
            let needs = deferred.dependencies(&subquery.expr());
            let suits =
                |side: &&mut Plan| needs.iter().all(|(id, definition)| definition.is_some() || plan::has(side, id));
            let Some(side) = plans.iter_mut().find(suits) else { return Ok(false) };
            *side = deferred.attach(self, Arc::clone(side), [&subquery.expr()])?;
        }
        Ok(true)
    }

    /// The keys come first and once. Those that they stand for stay in reach of a qualified name.
    fn join_using(&self, left: &Relation, right: &Relation, kind: JoinKind, names: &[String]) -> Result<Relation> {
        let keys = |side: &Relation, which: &str| -> Result<Vec<Column>> {
            let columns = Names::plain(side.columns.as_slice());
            let find = |name: &String| {
                let unknown =
                    || Error::unknown(&format!("{which} column"), name, side.columns.iter().map(|column| &column.name));
                Ok(columns.find(std::slice::from_ref(name))?.ok_or_else(unknown)?.0.clone())
            };
            names.iter().map(find).collect()
        };
        let (left_keys, right_keys) = (keys(left, "left-hand")?, keys(right, "right-hand")?);
        let equal = left_keys.iter().zip(&right_keys).map(|(a, b)| Ok(self.call("=", [a.typed(), b.typed()])?.expr));
        let mut joined = self.join_on(left, right, kind, None, equal.collect::<Result<_>>()?)?;
        joined.columns.retain(|column| !left_keys.iter().chain(&right_keys).any(|key| key.id == column.id));
        let [left_keys, right_keys] = outputs(kind, &left_keys, &right_keys);
        let (shown, hidden) = match kind {
            JoinKind::Right => (right_keys, left_keys),
            JoinKind::Full => {
                let mut merged = Vec::new();
                for (left, right) in left_keys.iter().zip(&right_keys) {
                    let value = self.call("coalesce", [left.typed(), right.typed()])?;
                    let column = Column::holding(&left.name, &value);
                    joined.plan = plan::extend(joined.plan, [column.id.define(value.expr)])?;
                    merged.push(column);
                }
                (merged, [left_keys, right_keys].concat())
            }
            _ => (left_keys, right_keys),
        };
        joined.columns.splice(0..0, shown);
        joined.hidden.splice(0..0, hidden);
        Ok(joined)
    }
}

/// Whether Spark evaluates `condition` in the join itself, and not in a filter on one of its sides.
fn stays_in_join(kind: JoinKind, deferred: &Deferred, condition: &Expr, sides: [&Relation; 2]) -> bool {
    let needs = deferred.dependencies(condition);
    let [uses_left, uses_right] = sides.map(|side| needs.keys().any(|id| plan::has(&side.plan, id)));
    match kind {
        JoinKind::Inner | JoinKind::Semi => uses_left && uses_right,
        JoinKind::Left | JoinKind::Anti => uses_left || !uses_right,
        JoinKind::Right => uses_right,
        JoinKind::Full => true,
    }
}

fn join_type(kind: JoinKind) -> JoinType {
    match kind {
        JoinKind::Inner => JoinType::Inner,
        JoinKind::Left => JoinType::Left,
        JoinKind::Right => JoinType::Right,
        JoinKind::Full => JoinType::Full,
        JoinKind::Semi => JoinType::LeftSemi,
        JoinKind::Anti => JoinType::LeftAnti,
    }
}

/// What becomes of each side's columns.
fn outputs(kind: JoinKind, left: &[Column], right: &[Column]) -> [Vec<Column>; 2] {
    let padded = |columns: &[Column], pads: bool| {
        columns.iter().map(|column| Column { nullable: column.nullable || pads, ..column.clone() }).collect()
    };
    let right = if matches!(kind, JoinKind::Semi | JoinKind::Anti) { &[] } else { right };
    [
        padded(left, matches!(kind, JoinKind::Right | JoinKind::Full)),
        padded(right, matches!(kind, JoinKind::Left | JoinKind::Full)),
    ]
}

/// Qualifiers by which [`split_self_comparisons`] names the two sides.
const SIDES: [&str; 2] = ["left of the join", "right of the join"];

/// Where both sides hold the column of `a("id") === b("id")`, Spark compares the left one with the right one.
fn split_self_comparisons(condition: &ast::Expr, left: &Relation, right: &Relation) -> ast::Expr {
    let ExprKind::Operator(operator, operands) = &condition.kind else { return condition.clone() };
    let identity = |operand: &ast::Expr| match &operand.kind {
        ExprKind::Name(path) if path.len() == 1 => {
            path.first().and_then(|name| Some((name.clone(), parse_reference(name)?.1)))
        }
        _ => None,
    };
    let operands = match (operator, operands.iter().map(identity).collect_vec().as_slice()) {
        (Operator::Infix("=" | "<=>"), [Some((name, a)), Some((_, b))])
            if a == b && [left, right].iter().all(|side| side.columns.iter().any(|column| column.answers_to(name))) =>
        {
            SIDES
                .map(|side| {
                    ast::Expr::new(ExprKind::Name(vec![side.to_owned(), name.clone()]), condition.place.clone())
                })
                .into()
        }
        _ => {
            operands.iter().map(|operand| crate::with_stack(|| split_self_comparisons(operand, left, right))).collect()
        }
    };
    ast::Expr::new(ExprKind::Operator(*operator, operands), condition.place.clone())
}
