//! Counting and numbering partitions, and moving elements between them.

use stepwell_scala_lang::{Outcome, Signal, Type, Value, Vm};
use stepwell_sdk::Frame;

use super::actions::in_job;
use super::partitioner::{self, Dealer};
use super::rows::{self, ORDER, ROWS};
use super::{Rdd, Stage};
use crate::accumulator;
use crate::bridge::Lift;

const IS_MARK: &str = "value IS NULL";

impl Rdd {
    /// For work whose answer depends on where partitions end.
    pub(super) fn with_exact_partitions(&self) -> Outcome<Self> {
        let exact = self.text.as_ref().map(|text| text.in_hadoop_splits()).transpose()?.flatten();
        Ok(Self { stages: self.stages.clone(), text: None, ..exact.unwrap_or_else(|| self.clone()) })
    }

    pub(super) fn partition_count(&self, vm: &Vm) -> Outcome<usize> {
        let exact = self.with_exact_partitions()?;
        if let Some(count) = exact.count {
            return Ok(count);
        }
        let bare = match self.input.parts("rows").or(self.input.parts("records")) {
            // One cheap column. With none, a shuffle would have nothing to deal the rows by.
            Some(_) if let width @ 1.. = self.frame.columns().len() => {
                let numbered = self.frame.with_names(&(0..width).map(|at| format!("c{at}")).collect::<Vec<_>>());
                Self::of_typed(numbered.and_then(|it| it.select(&["c0 IS NULL"])).lift()?, &Type::named("Boolean"))
            }
            _ => Self { stages: Vec::new(), ..exact },
        };
        let marks = bare.stored(vm)?.filter(IS_MARK).lift()?;
        Ok(accumulator::uncounted(vm, || in_job(marks.count()))? as usize)
    }

    /// The RDD with numbered partitions, and their count.
    ///
    /// A kernel cannot know which of the engine's partitions it has. So each labels its own at random, the rows are
    /// kept, and the order in which the labels come back numbers them.
    pub(super) fn numbered(&self, vm: &Vm) -> Outcome<(Self, usize)> {
        let exact = self.with_exact_partitions()?;
        if let Some(count) = exact.count {
            return Ok((exact, count));
        }
        let labelled = exact.run(vm, "labelled", &[], ROWS)?;
        labelled.set_cached(true).lift()?;
        let mut labels = Vec::new();
        for batch in in_job(labelled.filter(IS_MARK).lift()?.batches())? {
            labels.extend(rows::read(&in_job(batch)?)?.map(|mark| format!("{}L", mark.part)));
        }
        let number = format!("array_position(array({}), part) - 1", labels.join(", "));
        let frame = if labels.is_empty() { labelled } else { labelled.with_column("part", &number).lift()? };
        Ok((Self { count: Some(labels.len()), is_in_order: true, ..exact.stored_in(frame) }, labels.len()))
    }

    /// The far side of a shuffle into `count` partitions.
    fn shuffled(sides: &[Frame], count: usize, input: &str, parts: &[Value]) -> Outcome<Self> {
        let all = rows::concatenate(&[sides, &[rows::marks(count)?]].concat())?;
        let arranged = match count {
            1 => rows::in_one_partition(&all)?,
            _ => {
                all.repartition(None, &["part".into()]).and_then(|dealt| dealt.sort_within_partitions(&ORDER)).lift()?
            }
        };
        Ok(Self { count: Some(count), is_in_order: count == 1, ..Self::new(arranged, input, parts) })
    }

    /// Moves each element to the partition that a [`Dealer`] names.
    fn dealt(&self, vm: &Vm, dealer: Value, count: usize) -> Outcome<Self> {
        Self::shuffled(&[self.run(vm, "dealt", &[dealer], ROWS)?], count, "elements", &[])
    }

    pub(super) fn partitioned_by(&self, vm: &mut Vm, partitioner: Value) -> Outcome<Self> {
        let count = partitioner::partitions(vm, &partitioner)?;
        Ok(Self { partitioner: Some(partitioner.clone()), ..self.dealt(vm, partitioner, count)? })
    }

    pub(super) fn repartitioned(&self, vm: &Vm, count: usize) -> Outcome<Self> {
        self.dealt(vm, Dealer::in_turn(count), count)
    }

    pub(super) fn coalesced(&self, vm: &Vm, count: usize) -> Outcome<Self> {
        if count == 1 && self.is_in_order {
            let one = self.stored(vm)?.repartition(Some(1), &[]).lift()?;
            return Self::in_ranges(one, 1);
        }
        if self.partition_count(vm)? <= count {
            return Ok(self.clone());
        }
        let (numbered, before) = self.numbered(vm)?;
        numbered.dealt(vm, Dealer::merging(before, count), count)
    }

    /// Cuts the sorted rows of one partition of the engine into at most `count`.
    pub(super) fn in_ranges(frame: Frame, count: usize) -> Outcome<Self> {
        let mut total = 1;
        if count > 1 {
            frame.set_cached(true).lift()?;
            total = in_job(frame.count())?.max(1) as i64;
        }
        let count = total.min(count as i64);
        Ok(Self { count: Some(count as usize), ..Self::new(frame, "ranges", &[total.into(), count.into()]) })
    }

    /// The near side of a shuffle of pairs, which the engine is to deal out as it likes.
    pub(super) fn keyed(&self, vm: &Vm, combine: &[Value]) -> Outcome<Frame> {
        self.run(vm, "keyed", &[&[Dealer::merging(1, 1)], combine].concat(), ROWS)
    }

    /// Brings together the values of each key of `sides`. `combine` describes the reduction in each partition before
    /// the shuffle and `merge` is the one after it. Without them, the values are gathered.
    pub(super) fn grouped(
        vm: &mut Vm,
        sides: &[Self],
        given: Option<&Value>,
        combine: &[Value],
        merge: &[Value],
    ) -> Outcome<Self> {
        let inherited = || {
            let most = sides.iter().map(|side| side.count).collect::<Option<Vec<_>>>()?.into_iter().max()?;
            let own = sides.iter().filter(|side| side.partitioner.is_some()).max_by_key(|side| side.count);
            Some(own.and_then(|side| side.partitioner.clone()).unwrap_or_else(|| partitioner::by_hash(most.max(1))))
        };
        let Some(partitioner) = given.map(partitioner::from_argument).transpose()?.or_else(inherited) else {
            let sides = sides.iter().map(|side| side.keyed(vm, combine)).collect::<Outcome<Vec<_>>>()?;
            let dealt = rows::concatenate(&sides)?.repartition(None, &["key".into()]).lift()?;
            return Ok(Self::new(dealt.sort_within_partitions(&["key", "number"]).lift()?, "unmarked groups", merge));
        };
        let output = [std::slice::from_ref(&partitioner), combine].concat();
        let sides = sides.iter().map(|side| side.run(vm, "keyed", &output, ROWS)).collect::<Outcome<Vec<_>>>()?;
        let grouped = Self::shuffled(&sides, partitioner::partitions(vm, &partitioner)?, "groups", merge)?;
        Ok(Self { partitioner: Some(partitioner), ..grouped })
    }

    pub fn union(vm: &Vm, all: &[Self]) -> Outcome<Self> {
        let (mut frames, mut count) = (Vec::new(), Some(0));
        for rdd in all {
            let frame = rdd.stored(vm)?;
            frames.push(match count {
                Some(before @ 1..) => frame.with_column("part", &format!("part + {before}")).lift()?,
                _ => frame,
            });
            count = count.zip(rdd.count).map(|(before, more)| before + more);
        }
        let is_in_order = count.is_none() || all.iter().all(|rdd| rdd.is_in_order);
        Ok(Self { count, is_in_order, ..Self::new(rows::concatenate(&frames)?, "elements", &[]) })
    }

    /// Each partition with the elements of both RDDs' partitions of its number, as pairs of the side and the element.
    pub(super) fn side_by_side(&self, vm: &Vm, other: &Self) -> Outcome<Self> {
        let ((left, count), (right, other_count)) = (self.numbered(vm)?, other.numbered(vm)?);
        if count != other_count {
            let message = format!("Can't zip RDDs with unequal numbers of partitions: List({count}, {other_count})");
            return Err(Signal::throw("IllegalArgumentException", message));
        }
        let side = |rdd: Self, is_left: bool| {
            rdd.then(Stage::KeyWith, &is_left.into()).run(vm, "dealt", &[Dealer::merging(count, count)], ROWS)
        };
        Self::shuffled(&[side(left, true)?, side(right, false)?], count, "elements", &[])
    }
}
