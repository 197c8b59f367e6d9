// Model-written scripts, with the answers of Scala 2.12.18 on Java 17.
import scala.collection.mutable
import scala.collection.immutable.{ListMap, SortedMap, SortedSet, TreeMap}

(Map("one" -> 1, "two" -> 2, "three" -> 3, "four" -> 4), Map("one" -> 1, "two" -> 2, "three" -> 3, "four" -> 4, "five" -> 5), Set(5, 4, 3, 2, 1), (1 to 40).toSet)
//> (Map(one -> 1, two -> 2, three -> 3, four -> 4),Map(four -> 4, three -> 3, two -> 2, five -> 5, one -> 1),Set(5, 1, 2, 3, 4),Set(5, 10, 24, 37, 25, 14, 20, 29, 1, 6, 28, 38, 21, 33, 9, 13, 2, 32, 34, 17, 22, 27, 12, 7, 39, 3, 35, 18, 16, 31, 11, 40, 26, 23, 8, 36, 30, 19, 4, 15))
(Set("a", "b", "c", "d", "e") - "a" - "b", Set("e", "d", "c", "b", "a").filter(_ > "b"), Set("e", "d", "c", "b", "a").map(_ + "x"), Set(3, 2, 1).map(_ % 2), (Set("e", "d", "c", "b", "a").filter(_ > "c") + "z" + "a"))
//> (Set(e, c, d),Set(e, c, d),Set(cx, bx, ex, ax, dx),Set(1, 0),Set(e, a, z, d))
(Set((1, "a"), (2, "b"), (3, "c"), (4, "d"), (5, "e")), Set(1.5, 2.0, 3.25, -1.0, 1e10), Set(1L, 1L << 40, -5L, 7L, 99L), Set('a', 'z', 'm', 'q', 'b'))
//> (Set((4,d), (5,e), (3,c), (1,a), (2,b)),Set(1.5, 1.0E10, 2.0, -1.0, 3.25),Set(1, 1099511627776, -5, 7, 99),Set(a, m, q, b, z))
(mutable.Map("one" -> 1, "two" -> 2, "three" -> 3), mutable.Map((1 to 30).map(i => s"k$i" -> i): _*).keys.toList, mutable.HashMap(1 -> 1, 17 -> 2, 33 -> 3, 2 -> 4))
//> (Map(one -> 1, three -> 3, two -> 2),List(k15, k2, k5, k29, k14, k20, k4, k17, k23, k11, k7, k26, k1, k19, k25, k9, k28, k13, k3, k16, k22, k10, k6, k21, k30, k18, k24, k27, k12, k8),Map(17 -> 2, 2 -> 4, 1 -> 1, 33 -> 3))
(mutable.Set("one", "two", "three"), mutable.Set(1 to 40: _*), mutable.HashSet("x", "y", "z").toList, mutable.LinkedHashSet(3, 1, 2), mutable.LinkedHashMap("b" -> 1, "a" -> 2))
//> (Set(three, two, one),Set(30, 9, 1, 31, 2, 32, 24, 3, 25, 4, 26, 27, 19, 20, 21, 22, 14, 23, 15, 37, 16, 38, 17, 39, 18, 10, 40, 11, 33, 12, 34, 13, 5, 35, 6, 36, 28, 7, 29, 8),List(y, z, x),Set(3, 1, 2),Map(b -> 1, a -> 2))
(List("bb", "a", "ccc").groupBy(_.length), List("x", "y").groupBy(identity), List(1, 2, 3, 4).groupBy(_ % 2 == 0), List("apple", "kiwi", "plum", "fig").groupBy(_.head), List("q", "w", "e", "r", "t", "y").groupBy(identity).keys.toList, List("z", "a", "m").groupBy(identity).keys.toList)
//> (Map(2 -> List(bb), 1 -> List(a), 3 -> List(ccc)),Map(x -> List(x), y -> List(y)),Map(false -> List(1, 3), true -> List(2, 4)),Map(a -> List(apple), k -> List(kiwi), p -> List(plum), f -> List(fig)),List(e, y, t, q, r, w),List(z, a, m))
{ val m = Map("b" -> 1, "a" -> 2); (m.toSeq, m.toList, m.keys, m.keySet, m.map(_._2), m.values.map(_ + 1), m.values.toList, m.mapValues(_ * 2), m.filterKeys(_ == "a"), m.map(_.swap), m.head, m.unzip, m.zipWithIndex, m.toVector) }
//> (Vector((b,1), (a,2)),List((b,1), (a,2)),Set(b, a),Set(b, a),List(1, 2),List(2, 3),List(1, 2),Map(b -> 2, a -> 4),Map(a -> 2),Map(1 -> b, 2 -> a),(b,1),(List(b, a),List(1, 2)),Map((b,1) -> 0, (a,2) -> 1),Vector((b,1), (a,2)))
Map("b" -> 1, "a" -> 2).values
//> MapLike.DefaultValuesIterable(1, 2)
// Refused.
Map("b" -> 1, "a" -> 2).values.toSeq
//> Stream(1, ?)
{ val m = mutable.Map("b" -> 1, "a" -> 2); (m.toSeq, m.keys, m.map(_._2), m.values.map(_ + 1), m.mapValues(_ * 2), m.toMap, m.filter(_._2 > 0), m.keys.map(_ + "!"), m + ("c" -> 3)) }
//> (ArrayBuffer((b,1), (a,2)),Set(b, a),ArrayBuffer(1, 2),List(2, 3),Map(b -> 2, a -> 4),Map(b -> 1, a -> 2),Map(b -> 1, a -> 2),Set(b!, a!),Map(b -> 1, a -> 2, c -> 3))
(Set(1, 2).toSeq, Set(1, 2).zipWithIndex, Set(1, 2).flatMap(x => List(x, x + 1)), Set(1, 2).toList.map(_ * 0), Set(1, 2).map(_ * 0).sum, mutable.Set(1).toSeq, Set(1, 2).partition(_ > 1), Set(1, 2).groupBy(_ % 2))
//> (Vector(1, 2),Set((1,0), (2,1)),Set(1, 2, 3),List(0, 0),0,ArrayBuffer(1),(Set(2),Set(1)),Map(1 -> Set(1), 0 -> Set(2)))
(Array(1, 2).toSeq, Array(1, 2).toSeq.map(_ + 1), Array(1, 2).toSeq.filter(_ > 1), Array(1, 2).toBuffer, Array(1, 2).toIndexedSeq, Array(1) == Array(1), Array(1) sameElements Array(1), Array(1, 2).toSeq == List(1, 2), Array(1).toSeq :+ 2)
//> (WrappedArray(1, 2),ArrayBuffer(2, 3),WrappedArray(2),ArrayBuffer(1, 2),Vector(1, 2),false,true,true,ArrayBuffer(1, 2))
{ def f(xs: Int*) = xs; (f(1, 2), f(), f(List(1): _*), f(1, 2).map(_ + 1), f(Array(1): _*), f(1, 2).tail) }
//> (WrappedArray(1, 2),List(),List(1),ArrayBuffer(2, 3),WrappedArray(1),WrappedArray(2))
(1 to 5, 1 until 5, 1 to 10 by 3, 1 to 10 by 4, 5 to 1, 10 to 1 by -2, (1 to 3).map(_ * 2), (1 to 6).filter(_ % 2 == 0), 1L to 3L, Range(0, 10, 5), (0 until 0), 'a' to 'c')
//> (Range 1 to 5,Range 1 until 5,Range 1 to 10 by 3,inexact Range 1 to 10 by 4,empty Range 5 to 1,inexact Range 10 to 1 by -2,Vector(2, 4, 6),Vector(2, 4, 6),NumericRange 1 to 3,Range 0 until 10 by 5,empty Range 0 until 0,NumericRange a to c)
((1 to 5).reverse, (1 to 5).take(2), (1 to 5).drop(2), (1 to 5).sum, (1 to 5).contains(3), (1 to 5).last, (1 to 5).toList, (1 to 6).grouped(4).map(_.toList).toList, (1 to 3).zip(4 to 9), (1 to 3) == List(1, 2, 3))
//> (Range 5 to 1 by -1,Range 1 to 2,Range 3 to 5,15,true,5,List(1, 2, 3, 4, 5),List(List(1, 2, 3, 4), List(5, 6)),Vector((1,4), (2,5), (3,6)),true)
((1 to 5).tail, (1 to 5).init, (1 to 5).takeRight(2), (1 to 5).dropRight(2), (1 to 5).slice(1, 3), (1 to 5).takeWhile(_ < 3), (1 to 5).dropWhile(_ < 3), (1 to 5).splitAt(2), (1 to 4).grouped(2).toList)
//> (Range 2 to 5,Range 1 to 4,Range 4 to 5,Range 1 to 3,Range 2 to 3,Range 1 to 2,Range 3 to 5,(Range 1 to 2,Range 3 to 5),List(Vector(1, 2), Vector(3, 4)))
(SortedMap("b" -> 1, "a" -> 2), TreeMap(3 -> "c", 1 -> "a") + (2 -> "b"), SortedSet(3, 1, 2), ListMap("z" -> 1, "a" -> 2) + ("m" -> 3), SortedSet(3, 1).map(-_), TreeMap(2 -> 1, 1 -> 2).keys, mutable.TreeMap(2 -> 1, 1 -> 2), mutable.SortedSet(2, 1))
//> (Map(a -> 2, b -> 1),Map(1 -> a, 2 -> b, 3 -> c),TreeSet(1, 2, 3),ListMap(z -> 1, a -> 2, m -> 3),TreeSet(-3, -1),TreeSet(1, 2),TreeMap(1 -> 2, 2 -> 1),TreeSet(1, 2))
(ListMap("z" -> 1, "a" -> 2) + ("z" -> 3), Map("z" -> 1, "a" -> 2) + ("z" -> 3), ListMap(Map("c" -> 3, "a" -> 1).toSeq.sortBy(_._2): _*), Map(1 -> 2, 1 -> 3), ListMap("z" -> 1, "a" -> 2).mapValues(_ + 1))
//> (ListMap(a -> 2, z -> 3),Map(z -> 3, a -> 2),ListMap(a -> 1, c -> 3),Map(1 -> 3),Map(z -> 2, a -> 3))
(Map("a" -> 1) ++ Map("e" -> 1, "d" -> 2, "c" -> 3, "b" -> 4), Map("a" -> 1, "b" -> 2) -- List("a"), Map("a" -> 1).updated("b", 2), Map("a" -> 1).withDefaultValue(0)("z"), Map("a" -> 1).transform((k, v) => k + v), Map("a" -> 1).map { case (k, v) => v }.sum, Map.empty[String, Int].map(_._2))
//> (Map(e -> 1, a -> 1, b -> 4, c -> 3, d -> 2),Map(b -> 2),Map(a -> 1, b -> 2),0,Map(a -> a1),1,List())
Map("a" -> 1)("b")
//> throws NoSuchElementException
Nil.head
//> throws NoSuchElementException
List.empty[Int].max
//> throws UnsupportedOperationException
List(1)(3)
//> throws IndexOutOfBoundsException
Array(1)(3)
//> throws ArrayIndexOutOfBoundsException
List.empty[Int].reduce(_ + _)
//> throws UnsupportedOperationException
List[() => Any](() => Nil.head, () => Nil.last, () => Nil.tail, () => List.empty[Int].max, () => List.empty[Int].reduce(_ + _), () => Vector().head, () => Array[Int]().head, () => Map(1 -> 2)(3), () => List(1)(2), () => Array(1)(2), () => None.get, () => Set[Int]().head, () => Array[Int]().last, () => List.empty[Int].maxBy(x => x), () => mutable.ArrayBuffer[Int]().head, () => Vector(1)(4)).map(f => scala.util.Try(f()).failed.get)
//> List(java.util.NoSuchElementException: head of empty list, java.util.NoSuchElementException, java.lang.UnsupportedOperationException: tail of empty list, java.lang.UnsupportedOperationException: empty.max, java.lang.UnsupportedOperationException: empty.reduceLeft, java.lang.UnsupportedOperationException: empty.head, java.util.NoSuchElementException: next on empty iterator, java.util.NoSuchElementException: key not found: 3, java.lang.IndexOutOfBoundsException: 2, java.lang.ArrayIndexOutOfBoundsException: Index 2 out of bounds for length 1, java.util.NoSuchElementException: None.get, java.util.NoSuchElementException: next on empty iterator, java.util.NoSuchElementException: next on empty iterator, java.lang.UnsupportedOperationException: empty.maxBy, java.util.NoSuchElementException: next on empty iterator, java.lang.IndexOutOfBoundsException: 4)
(List(1, 2, 3).scanLeft(0)(_ + _), List(1, 2, 3).scanRight(0)(_ + _), List(1, 2, 3).foldRight("")(_ + _), List(1, 2, 3).reduceRight(_ - _), List.empty[Int].reduceOption(_ + _), List(1, 2, 3).aggregate(0)(_ + _, _ + _), (0 /: List(1, 2))(_ + _))
//> (List(0, 1, 3, 6),List(6, 5, 3, 0),123,2,None,6,3)
(List(1, 2, 3).sliding(2).toList, List(1, 2, 3, 4, 5).sliding(2, 2).toList, List(1).sliding(3).toList, Nil.sliding(2).toList, List(1, 2, 3, 4, 5).sliding(2, 3).toList, List(1, 2, 3, 4).sliding(3, 2).toList, List(1, 2, 3).tails.toList, List(1, 2).inits.toList)
//> (List(List(1, 2), List(2, 3)),List(List(1, 2), List(3, 4), List(5)),List(List(1)),List(),List(List(1, 2), List(4, 5)),List(List(1, 2, 3), List(3, 4)),List(List(1, 2, 3), List(2, 3), List(3), List()),List(List(1, 2), List(1), List()))
(List(1, 2, 3).combinations(2).toList, List(1, 1, 2).permutations.toList, List(List(1, 2), List(3, 4)).transpose, List((1, "a", 2.0)).unzip3, List(1, 2).zipAll(List("a"), 0, "z"), List(1, 2, 2, 3).diff(List(2)), List(1, 2, 2).intersect(List(2, 2, 5)), List(1).union(List(1)))
//> (List(List(1, 2), List(1, 3), List(2, 3)),List(List(1, 1, 2), List(1, 2, 1), List(2, 1, 1)),List(List(1, 3), List(2, 4)),(List(1),List(a),List(2.0)),List((1,a), (2,z)),List(1, 2, 3),List(2, 2),List(1, 1))
(List(1, 2, 3).patch(1, List(9, 9), 1), List(1).padTo(3, 0), List(1, 2).updated(0, 5), List(1, 2, 3).span(_ < 2), List(1, 2, 3).splitAt(9), List(1, 2, 1).lastIndexOf(1), List(1, 2, 3).indexWhere(_ > 1), List(1, 2, 3).startsWith(List(1)), List(1, 2, 3).containsSlice(List(2, 3)))
//> (List(1, 9, 9, 3),List(1, 0, 0),List(5, 2),(List(1),List(2, 3)),(List(1, 2, 3),List()),2,1,true,true)
(List(3, 1, 2).sorted.reverse, List((2, "b"), (1, "z"), (2, "a")).sorted, List(Some(2), None, Some(1)).sorted, List("bb", "a", "cc").sortBy(-_.length), List((1, "a"), (1, "b"), (0, "c")).sortWith(_._1 >= _._1), List(2.5, -1.0).sorted, List(true, false).sorted, List("b", "a").sortBy(identity)(Ordering[String].reverse))
//> (List(3, 2, 1),List((1,z), (2,a), (2,b)),List(None, Some(1), Some(2)),List(bb, cc, a),List((1,b), (1,a), (0,c)),List(-1.0, 2.5),List(false, true),List(b, a))
(List("aa", "b", "cc").maxBy(_.length), List("aa", "b", "c").minBy(_.length), List("b", "a").min, Map("a" -> 2, "b" -> 2).maxBy(_._2), List(1, 2).max(Ordering.Int.reverse), List((1, 2), (1, 1)).sorted(Ordering.by((t: (Int, Int)) => t._2)), List(3, 1).sorted(Ordering.fromLessThan[Int](_ > _)))
//> (aa,b,a,(a,2),1,List((1,1), (1,2)),List(3, 1))
(1 to 100).map(i => (i * 37 % 10, i)).sortBy(_._1).take(12)
//> Vector((0,10), (0,20), (0,30), (0,40), (0,50), (0,60), (0,70), (0,80), (0,90), (0,100), (1,3), (1,13))
(List.fill(2, 2)(0), List.tabulate(3)(i => i * i), List.range(1, 7, 2), List.iterate(1, 4)(_ * 2), List.concat(List(1), List(2)), Vector.fill(2)('a'), Array.tabulate(2, 2)(_ + _).map(_.toList).toList, Seq.empty, IndexedSeq(1), Iterable(1))
//> (List(List(0, 0), List(0, 0)),List(0, 1, 4),List(1, 3, 5),List(1, 2, 4, 8),List(1, 2),Vector(a, a),List(List(0, 1), List(1, 2)),List(),Vector(1),List(1))
(Iterator.from(1).map(_ * 2).filter(_ % 3 == 0).take(3).toList, Iterator.iterate(1)(_ * 3).takeWhile(_ < 50).toList, Iterator.continually(7).take(2).toList, Iterator(1, 2, 3).grouped(2).toList, Iterator.from(1).find(_ > 4), Iterator(1, 2, 3).sliding(2).toList, Iterator(1, 2).zipWithIndex.toMap)
//> (List(6, 12, 18),List(1, 3, 9, 27),List(7, 7),List(List(1, 2), List(3)),Some(5),List(List(1, 2), List(2, 3)),Map(1 -> 0, 2 -> 1))
{ val it = List(1, 2, 3).iterator; val a = it.next(); (a, it.hasNext, it.toList, it.hasNext) }
//> (1,true,List(2, 3),false)
(Stream.from(1).filter(_ % 2 == 0).take(3).toList, Stream.iterate(1)(_ * 2).takeWhile(_ < 9).toList, Stream.continually(1).take(2).sum)
//> (List(2, 4, 6),List(1, 2, 4, 8),2)
(List(1, 2, 3).view.map(_ * 2).filter(_ > 2).toList, List(1, 2).toStream.map(_ + 1).toList, List(1, 2).iterator.toSeq.size)
//> (List(4, 6),List(2, 3),2)
{ var log = List.empty[Int]; val r = (1 to 5).view.map { x => log ::= x; x * 2 }.find(_ > 2); (r, log) }
//> (Some(4),List(2, 1))
{ val b = mutable.ListBuffer(1, 2); b += 3 += 4; b -= 2; b.prepend(0); b.insert(1, 7); b ++= List(9); 5 +=: b; (b, b.remove(0), b.toList, b.map(_ + 1), b.length, b(1), b.result()) }
//> (ListBuffer(0, 7, 1, 3, 4, 9),5,List(0, 7, 1, 3, 4, 9),ListBuffer(1, 8, 2, 4, 5, 10),6,7,List(0, 7, 1, 3, 4, 9))
{ val b = mutable.ArrayBuffer.empty[Double]; b += 1; b.append(2, 3); b(0) = 5; b.trimEnd(1); val c = b.clone; c.clear(); (b, c, b.sum, b.sorted, b :+ 1.0) }
//> (ArrayBuffer(5.0, 2.0),ArrayBuffer(),7.0,ArrayBuffer(2.0, 5.0),ArrayBuffer(5.0, 2.0, 1.0))
{ val q = mutable.Queue(1); q.enqueue(2, 3); val s = mutable.Stack[Int](); s.push(1); s.push(2); (q.dequeue(), q.toString, q.front, s.pop(), s.top, s) }
//> (1,Queue(2, 3),2,2,1,Stack(1))
{ val m = mutable.Map[String, List[Int]](); m("a") = List(1); m("a") :+= 2; m.getOrElseUpdate("b", Nil); m += "c" -> List(3); (m.put("a", Nil), m.remove("zz"), m.size, m.toList.sortBy(_._1)) }
//> (Some(List(1, 2)),None,3,List((a,List()), (b,List()), (c,List(3))))
{ val m = mutable.Map[String, mutable.ListBuffer[Int]](); for (i <- 1 to 4) m.getOrElseUpdate(if (i % 2 == 0) "e" else "o", mutable.ListBuffer()) += i; m("e") += 9; m }
//> Map(e -> ListBuffer(2, 4, 9), o -> ListBuffer(1, 3))
{ val m = mutable.Map[String, Double]().withDefaultValue(0); m("a") += 1; m("b") = 2; m.retain((_, v) => v > 0); (m, m("q"), m.get("q")) }
//> (Map(b -> 2.0, a -> 1.0),0.0,None)
{ val s = mutable.Set[Int](); (s.add(1), s.add(1), s += 2, s.remove(5), s(1), s.size) }
//> (true,false,Set(1, 2),false,true,2)
{ var m = Map.empty[String, Int]; m += "a" -> 1; m ++= Map("b" -> 2); m -= "a"; var s = Set(1); s += 2; var l = List(1); l ::= 0; l :+= 2; l ++= List(3); var v = Vector(1); v +:= 0; (m, s, l, v) }
//> (Map(b -> 2),Set(1, 2),List(0, 1, 2, 3),Vector(0, 1))
{ val a = List(1, 2); val b = 0 :: a; val c = 9 :: a; val d = a :+ 3; val e = a :+ 4; (a, b, c, d, e, b.tail :+ 5, d) }
//> (List(1, 2),List(0, 1, 2),List(9, 1, 2),List(1, 2, 3),List(1, 2, 4),List(1, 2, 5),List(1, 2, 3))
{ val a = Array(3, 1, 2); val b = a; val c = a.clone; val l = a.toList; b(0) = 9; (a.toList, c.toList, l, a.sorted.toList, a.mkString("<", ",", ">")) }
//> (List(9, 1, 2),List(3, 1, 2),List(3, 1, 2),List(1, 2, 9),<9,1,2>)
(List(Some(1), None).flatten, List(1, 2).flatMap(x => if (x > 1) Some(x) else None), List("ab", "c").flatten, List(Array(1), Array(2)).flatten, List(1, 2).map(Map(1 -> "a", 2 -> "b")), List(1, 2).filter(Set(2)), List(1, 3).collect(Map(1 -> "a")), List(1, 3).flatMap(Map(1 -> "a").get), List(0).map(List("z")))
//> (List(1),List(2),List(a, b, c),List(1, 2),List(a, b),List(2),List(a),List(a),List(z))
(List(1, 2) == Vector(1, 2), Set(1, 2) == Set(2, 1), Map(1 -> 2) == mutable.Map(1 -> 2), List(1) == Set(1), (1, 2) == (1, 2), List(List(1)) == List(List(1L)), Nil == Vector())
//> (true,true,true,false,true,true,true)
(List(1, 2), List("a", "b")).zipped.map((n, s) => s * n)
//> List(a, bb)
(List((1, 2)) :+ (3, 4), List((1, 2)).contains((1, 2)), Set((1, 2)) + ((3, 4)), Map(1 -> 2) + (3 -> 4, 5 -> 6), Map((1, 2), (3, 4)), (1, 2, 3).productIterator.toList, Some(1, 2))
//> (List((1,2), (3,4)),true,Set((1,2), (3,4)),Map(1 -> 2, 3 -> 4, 5 -> 6),Map(1 -> 2, 3 -> 4),List(1, 2, 3),Some((1,2)))
{ import scala.collection.JavaConverters._; val l = new java.util.ArrayList[String](); l.add("a"); l.add("b"); val m = new java.util.HashMap[String, Int](); m.put("one", 1); m.put("two", 2); m.put("three", 3); (l, l.get(0), l.size, l.asScala.toList, m, m.get("one"), m.containsKey("x"), m.asScala.toMap, List(1).asJava, java.util.Arrays.asList(1, 2), m.keySet) }
//> ([a, b],a,2,List(a, b),{one=1, two=2, three=3},1,false,Map(one -> 1, two -> 2, three -> 3),[1],[1, 2],[one, two, three])
{ import scala.collection.JavaConverters._; val l = new java.util.ArrayList[Int](); l.add(1); (l.asScala.map(_ + 1), Map("a" -> 1).asJava) }
//> (ArrayBuffer(2),{a=1})
{ val b = List.newBuilder[Int]; b += 1; b ++= List(2); b.result() }
//> List(1, 2)
(for (x <- List(1, 2); y <- Set("a")) yield (x, y), for ((k, v) <- Map(1 -> 2) if v > 1) yield v -> k, for (Some(x) <- List(Some(1), None)) yield x, for (c <- "ab") yield c.toUpper, for (i <- 1 to 2; j = i * 2; k <- 1 to j if k > 2) yield k, for (x <- Option(1); y <- Option(2)) yield x + y)
//> (List((1,a), (2,a)),Map(2 -> 1),List(1),AB,Vector(3, 4),Some(3))
{ var seen = Set.empty[Int]; for (x <- List(1, 2, 1, 3) if !seen(x)) yield { seen += x; x } }
//> List(1, 2, 3)
(Option(1).toList, Option(1).zip(Option(2)), Option(1).toRight("no"), None.toLeft(1), Option(1).collect { case 1 => "one" }, Some(Some(1)).flatten, Option("a").mkString, Option(2).foldLeft(1)(_ + _), (None: Option[String]).orNull, Option(1).filterNot(_ > 0), Option(1).size, List(1) ++ Option(2), Option(1) ++ Option(2))
//> (List(1),List((1,2)),Right(1),Right(1),Some(one),Some(1),a,3,null,None,1,List(1, 2),List(1, 2))
{ import scala.util._; (Try(1).map(_ / 0), Try(1).filter(_ > 1), Try("a".toInt).orElse(Try(2)), Try(1).toEither, Try(1).flatMap(x => Failure(new Exception("e" + x))).recoverWith { case e => Success(e.getMessage) }, Try(1).fold(_ => 0, _ + 1), for (a <- Try(1); b <- Try(2)) yield a + b, Try(throw new Error("x")).isFailure) }
//> (Failure(java.lang.ArithmeticException: / by zero),Failure(java.util.NoSuchElementException: Predicate does not hold for 1),Success(2),Right(1),Success(e1),2,Success(3),true)
{ val r: Either[String, Int] = Right(1); val l: Either[String, Int] = Left("e"); (r.map(_ + 1), l.map(_ + 1), l.left.map(_.length), r.right.get, l.swap, l.toOption, r.flatMap(_ => l), r.filterOrElse(_ > 1, "small"), for (a <- r; b <- r) yield a + b, Either.cond(false, 1, "no"), l.left.toOption, r.contains(1), l.fold(_.length, identity)) }
//> (Right(2),Left(e),Left(1),1,Right(e),None,Left(e),Left(small),Right(2),Left(no),Some(e),true,1)
(List(1, 2, 3).map(math.sqrt(_)).map(_.round), List(-1, 2).map(math.abs), List(1, 5).reduce(math.max), List("a").map(Some(_)), List(1).map(Option.apply), List(1).map(String.valueOf), List("a", "b").filter("abc".contains), List(1, 2).map(1.+), List("1").map(Integer.parseInt), List((1, 2)).map(((a: Int, b: Int) => a + b).tupled))
//> (List(1, 1, 2),List(1, 2),5,List(Some(a)),List(Some(1)),List(1),List(a, b),List(2, 3),List(1),List(3))
Map("a" -> List(1, 2), "b" -> List(3)).toList.flatMap { case (k, vs) => vs.map(k -> _) }.groupBy(_._2 % 2).map { case (k, v) => k -> v.map(_._1) }
//> Map(1 -> List(a, b), 0 -> List(a))
List("a" -> 1, "b" -> 2, "a" -> 3).foldLeft(Map.empty[String, Int]) { case (acc, (k, v)) => acc + (k -> (acc.getOrElse(k, 0) + v)) }
//> Map(a -> 4, b -> 2)
(List(1, 2, 3).lengthCompare(2), List(1, 2).corresponds(List(2, 4))(_ * 2 == _), List(1, 2).mkString, Vector(1, 2).updated(1, 0), List(1, 2).indices.toList, List(1, 2).reverseMap(_ + 1), List(1, 2, 3).segmentLength(_ < 3, 0), Set(1, 2, 3).subsets(2).toList)
//> (1,true,12,Vector(1, 0),List(0, 1),List(3, 2),2,List(Set(1, 2), Set(1, 3), Set(2, 3)))
(Set(1, 2, 3) &~ Set(1), Set(1) | Set(2), Set(9, 8, 7, 6, 5) intersect Set(5, 7), Set(1, 2) ++ Set(9, 8, 7, 6, 5), Set(9, 8, 7, 6, 5) diff Set(9, 8), Set(9, 8, 7, 6, 5).take(2), Set(9, 8, 7, 6, 5).head, Set(9, 8, 7, 6, 5).toList)
//> (Set(2, 3),Set(1, 2),Set(5, 7),Set(5, 1, 6, 9, 2, 7, 8),Set(5, 6, 7),Set(5, 6),5,List(5, 6, 9, 7, 8))
{ import java.time.LocalDate; (1 to 6).map(LocalDate.of(2024, 1, _)).toSet }
//> Set(2024-01-04, 2024-01-01, 2024-01-05, 2024-01-02, 2024-01-06, 2024-01-03)
{ case class K(a: Int, b: String); (1 to 6).map(i => K(i, "x") -> i).toMap.values.toList }
//> List(4, 5, 1, 6, 3, 2)
(Map(1 -> 1, 2 -> 2, 3 -> 3, 4 -> 4, 5 -> 5).filter(_._1 > 3) + (0 -> 0), Map(1 -> 1, 2 -> 2, 3 -> 3, 4 -> 4, 5 -> 5).partition(_._1 > 3)._1 + (0 -> 0), Set(1, 2, 3, 4, 5).intersect(Set(4, 5)) + 0, Set(2, 1) & Set(1, 2, 3, 4, 5), Set(3, 1) diff Set(7, 8, 9, 10, 11), Set(5, 3) ++ Set(1))
//> (Map(0 -> 0, 5 -> 5, 4 -> 4),Map(0 -> 0, 5 -> 5, 4 -> 4),Set(0, 5, 4),Set(2, 1),Set(3, 1),Set(5, 3, 1))
(Map("a" -> 1, "b" -> 2, "c" -> 3, "d" -> 4).keySet + "e", Map("x" -> 1, "a" -> 2).keys.toSet, Map("e" -> 1, "d" -> 2, "c" -> 3, "b" -> 4, "a" -> 5).keySet -- Set("a", "b"), Map("e" -> 1, "d" -> 2, "c" -> 3, "b" -> 4, "a" -> 5).filterKeys(_ > "b").map(identity))
//> (Set(e, a, b, c, d),Set(x, a),Set(e, c, d),Map(e -> 1, c -> 3, d -> 2))
{ val m = mutable.Map[Int, String](); (1 to 20).foreach(i => m(i * 7) = "x"); m -= 14; m.remove(70); m.keys.toList }
//> List(119, 140, 77, 35, 98, 56, 133, 91, 49, 112, 7, 28, 105, 63, 126, 21, 84, 42)
(mutable.Map("a" -> 1) ++ Map("b" -> 2), mutable.Map() ++= List("x" -> 1, "y" -> 2), mutable.Set(1, 2).map(_ * 50), mutable.LinkedHashMap("z" -> 1, "a" -> 2).map { case (k, v) => (k, v + 1) }, mutable.LinkedHashMap("z" -> 1, "a" -> 2).toMap, mutable.Seq(1, 2), mutable.ArrayBuffer(1) ++ List(2))
//> (Map(b -> 2, a -> 1),Map(y -> 2, x -> 1),Set(100, 50),Map(z -> 2, a -> 3),Map(z -> 1, a -> 2),ArrayBuffer(1, 2),ArrayBuffer(1, 2))
// Refused.
{ val q = mutable.PriorityQueue(1, 5, 3); q += 4; (q.dequeue(), q.dequeue(), q.size) }
//> (5,4,2)
(List(1, 2, 3).toIndexedSeq, Seq(1) ++ Vector(2), Vector(1) ++ List(2), List(1) ++ "ab", (Array(1) ++ Array(2)).toList, Nil ++ Set(1), List(1) ++: Vector(2), Seq(3, 1).sorted.headOption)
//> (Vector(1, 2, 3),List(1, 2),Vector(1, 2),List(1, a, b),List(1, 2),List(1),Vector(1, 2),Some(1))
// Refused.
(Array(1, 2).deep, java.util.Arrays.toString(Array(1, 2)))
//> (Array(1, 2),[1, 2])
(Map("a" -> 1).toSeq.map(_._1), Map("a" -> 1).flatMap { case (k, v) => List(k, k) }, Map("a" -> 1).collect { case (k, v) if v > 0 => k }, Map("a" -> 1, "b" -> 1).groupBy(_._2), Map("a" -> 1).find(_._2 == 1), Map("a" -> 1).mkString(";"), Map("a" -> 1).keys.mkString, Map("a" -> 1).foldLeft(0)(_ + _._2), Map("a" -> Some(1)).values.flatten)
//> (Vector(a),List(a, a),List(a),Map(1 -> Map(a -> 1, b -> 1)),Some((a,1)),a -> 1,a,1,List(1))
import scala.util.Try
(Try((0 to Int.MaxValue).size).isFailure, Try((0L until 5000000000L).length).isFailure, (1 to Int.MaxValue).size)
//> (true,true,2147483647)
val m = Map(1 -> 2, 3 -> 4).withDefaultValue(0); (m.filter(_._1 > 1)(1), m.filterNot(_._1 > 1)(3), m.partition(_._1 > 1)._1(7), m.take(1)(9))
//> (0,0,0,0)
val a = Array(1, 1, 1, 1); var i = 0; for (x <- a) { i += 1; if (i < 4) a(i) += x }; a.toList
//> List(1, 2, 3, 4)
val a = Array(1, 1, 1, 1); var i = 0; for (x <- a if x > 0) { i += 1; if (i < 4) a(i) += x }; a.toList
//> List(1, 2, 3, 4)
(Stream(1, 2) == Stream(1, 2), Stream(1, 2) == List(1, 2), Vector(1) != Stream(1), Stream.from(1) == List(1), Stream.from(1) == null, Stream(1).equals(Stream(1)), List(1, 2).view.map(_ + 1) == List(2, 3), Stream(1) == Set(1))
//> (true,true,false,false,false,true,true,false)
// Refused.
scala.collection.immutable.TreeSet(1, 2)(Ordering[Int].reverse)
//> TreeSet(2, 1)
// Refused.
implicit val down: Ordering[Int] = Ordering.fromLessThan[Int](_ > _); scala.collection.immutable.TreeMap(1 -> "a", 2 -> "b")
//> Map(2 -> b, 1 -> a)
(List(1.0, Double.NaN, 2.0).max, List(Double.NaN, 1.0).min)
//> (2.0,1.0)
