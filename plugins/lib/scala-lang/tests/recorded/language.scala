// Model-written scripts, with the answers of Scala 2.12.18 on Java 17.
import scala.annotation.tailrec
import scala.util.{Failure, Success, Try}


@tailrec def loop(n: Int, acc: Long = 0): Long = if (n == 0) acc else loop(n - 1, acc + n)
object M { def count(xs: List[Int], n: Int): Int = xs match { case Nil => n; case _ :: t => count(t, n + 1) } }
(loop(50000), M.count(List.fill(30000)(1), 0))
//> (1250025000,30000)

def even(n: Int): Boolean = n == 0 || odd(n - 1)
def odd(n: Int): Boolean = n != 0 && even(n - 1)
def depth(n: Int): Int = if (n == 0) 0 else 1 + depth(n - 1)
(even(10), odd(7), depth(3000))
//> (true,true,3000)

def counter() = { var n = 0; () => { n += 1; n } }
val (a, b) = (counter(), counter())
var fs = List.empty[() => Int]
var i = 0
while (i < 3) { val j = i; fs ::= (() => j * 10 + i); i += 1 }
(a(), a(), b(), fs.map(_()))
//> (1,2,1,List(23, 13, 3))

def firstNegative(xs: Seq[Int]): Option[Int] = {
  for (x <- xs) if (x < 0) return Some(x)
  None
}
if (firstNegative(Seq(1)).isEmpty) return firstNegative(Seq(1, -2, -3))
"unreached"
//> Some(-2)

var log = ""
lazy val a = { log += "a"; 1 }
def twice(x: => Int) = x + x
val r = twice { log += "t"; a }
Option(1).getOrElse { log += "never"; 0 }
(r, log, false && { log += "x"; true })
//> (2,tat,false)

import scala.util.control.Breaks._
var total = 0
breakable { for (i <- 1 to 10) { if (i > 3) break; total += i } }
do total += 1 while (total < 3)
total
//> 7

sealed abstract class Shape(val name: String) { def area: Double; override def toString = f"$name:$area%.1f" }
case class Circle(r: Double) extends Shape("circle") { def area = math.Pi * r * r }
case class Rect(w: Double, h: Double) extends Shape("rect") { val area = w * h }
val shapes = List(Circle(1), Rect(2, 3))
(shapes, shapes.maxBy(_.area).name, shapes.map(_.area).sum, shapes.collect { case Rect(w, h) if w < h => w })
//> (List(circle:3.1, rect:6.0),rect,9.141592653589793,List(2.0))

trait A { def who = "A" }
trait B extends A { override def who = "B" + super.who }
trait C extends A { override def who = "C" + super.who }
class D extends A with B with C { override def who = "D" + super.who }
(new D().who, (new A {}).who, new D().isInstanceOf[B])
//> (DCBA,A,true)

var log = List.empty[String]
class P(n: Int) { log ::= s"P$n"; val tag = "p"; def show = tag + n }
trait T { log ::= "T" }
class K(n: Int) extends P(n + 1) with T { log ::= s"K$n"; override val tag = "k" }
(new K(1).show, log.reverse)
//> (k2,List(P2, T, K1))

case class Money(cents: Long) extends Ordered[Money] {
  def +(o: Money) = Money(cents + o.cents)
  def unary_- = Money(-cents)
  def compare(o: Money) = cents compare o.cents
}
object Money { def zero = Money(0); def apply(s: String): Money = Money(s.toLong * 100) }
var m = Money.zero
m += Money("2")
(m, -m, m > Money(5), List(Money(3), Money(1)).sorted, m match { case Money(c) => c })
//> (Money(200),Money(-200),true,List(Money(1), Money(3)),200)

object Email { def unapply(s: String): Option[(String, String)] = s.split("@") match { case Array(u, d) => Some((u, d)); case _ => None } }
object Even { def unapply(n: Int) = n % 2 == 0 }
object AsInt { def unapply(s: String) = Try(s.toInt).toOption }
List[Any]("a@b", 4, "12", 3).map { case Email(u, d) => d + u; case Even() => "even"; case AsInt(n) => n + 1; case _ => "?" }
//> List(ba, even, 13, ?)

val Limit = 3
val low = 1
List[Any](3, 1, List(1, 2, 3), Vector(1, 2), (1, (2, "x")), 'c', -1.5, Array("k", "v", "w"), Map(1 -> 2), ()).map {
  case Limit => "limit"
  case `low` => "low"
  case List(a, rest @ _*) => s"$a/$rest"
  case init :+ last => s"$init~$last"
  case (_, t @ (_, s: String)) => s"$t$s"
  case 'c' | -1.5 => "literal"
  case Array(k, _*) => k
  case m: Map[_, _] => m.size
  case () => "unit"
}
//> List(limit, low, 1/List(2, 3), Vector(1)~2, (2,x)x, literal, literal, k, 1, unit)

5 match { case 1 => "one" }
//> throws MatchError

val Some(x) = Option.empty[Int]
x
//> throws MatchError

implicit class Words(val s: String) { def words = s.split(" ").toList; def shout(n: Int = 1) = s + "!" * n }
implicit class Stats(xs: Seq[Double]) { def mean = xs.sum / xs.size }
("a b".words, "x".shout(), List("y").map(_.shout(2)), List(1.0, 2.0).mean)
//> (List(a, b),x!,List(y!!),1.5)

case class Config(sep: String)
def join(xs: String*)(implicit c: Config) = xs.mkString(c.sep)
implicit val config: Config = Config("/")
implicit val byLength: Ordering[String] = Ordering.by(_.length)
(join("a", "b"), join("a", "b")(Config("+")), List("ccc", "z", "bb").sorted, List(2, 1).sorted, List("ccc", "z").max)
//> (a/b,a+b,List(z, bb, ccc),List(1, 2),ccc)

trait Show[A] { def show(a: A): String }
object Show { implicit val int: Show[Int] = new Show[Int] { def show(a: Int) = s"#$a" } }
def render[A: Show](a: A) = implicitly[Show[A]].show(a)
def largest[T](xs: List[T])(implicit ord: Ordering[T]) = xs.reduce(ord.max)
(render(4), largest(List("a", "c")))
//> (#4,c)

object Level extends Enumeration { type Level = Value; val Low, Mid = Value; val High = Value("HI") }
import Level._
def label(l: Level) = l match { case Low => "l"; case _ => l.toString }
(Level.values.toList.map(label), Level.withName("Mid").id, Low < High, Level(2))
//> (List(l, Mid, HI),1,true,HI)

class Invalid(val field: String, msg: String) extends RuntimeException(s"$field: $msg")
case class Missing(key: String) extends Exception("missing " + key)
def attempt(f: => Any) = try f catch {
  case e: Invalid => e.field + "|" + e.getMessage
  case Missing(k) => k
  case scala.util.control.NonFatal(e) => e.getClass.getSimpleName + ":" + e.getMessage + ":" + e.getCause
}
List(attempt(throw new Invalid("f", "bad")), attempt(throw Missing("k")), attempt(require(1 > 2, "order")), attempt(assert(false)),
  attempt(???), attempt(throw new RuntimeException("outer", new IllegalStateException("inner"))))
//> List(f|f: bad, k, IllegalArgumentException:requirement failed: order:null, AssertionError:assertion failed:null, NotImplementedError:an implementation is missing:null, RuntimeException:outer:java.lang.IllegalStateException: inner)

def f(): Int = try { return 1 } finally { }
var log = ""
val r = Try { try { throw new IllegalStateException("a") } finally { log += "fin" } }
(f(), r, log)
//> (1,Failure(java.lang.IllegalStateException: a),fin)

sealed trait Tree[+A]
case object Leaf extends Tree[Nothing]
case class Node[A](l: Tree[A], v: A, r: Tree[A]) extends Tree[A]
def insert(t: Tree[Int], x: Int): Tree[Int] = t match {
  case Leaf => Node(Leaf, x, Leaf)
  case n @ Node(l, v, r) => if (x < v) n.copy(l = insert(l, x)) else n.copy(r = insert(r, x))
}
def walk[A](t: Tree[A]): List[A] = t match { case Leaf => Nil; case Node(l, v, r) => walk(l) ::: v :: walk(r) }
val tree = List(2, 3, 1).foldLeft(Leaf: Tree[Int])(insert)
(tree, walk(tree))
//> (Node(Node(Leaf,1,Leaf),2,Node(Leaf,3,Leaf)),List(1, 2, 3))

object Model {
  case class Item(name: String, qty: Int = 1)
  object Defaults { val item = Item("none") }
  private val rate = 2
  def cost(i: Item) = i.qty * rate
  var seen = 0
}
import Model.{Item => Line, _}
Model.seen += 2
seen += 1
(Line("a"), cost(Model.Item("b", 3)), Defaults.item, Model.seen, List(("c", 2)).map((Line.apply _).tupled))
//> (Item(a,1),6,Item(none,1),3,List(Item(c,2)))

class Account(private var balance: Double) {
  def deposit(x: Double): this.type = { balance += x; this }
  def total = balance
  def fmt(x: Int) = "int"
  def fmt(x: String) = "string"
  def fmt(x: Double) = "double"
  def apply(i: Int) = i * 2
  def update(i: Int, v: Double): Unit = balance = v
}
val a = new Account(1)
a.deposit(2).deposit(3)
val before = a.total
a(0) = 9
(before, a.total, a.fmt(1), a.fmt("s"), a.fmt(1L), a(4))
//> (6.0,9.0,int,string,double,8)

val add: (Int, Int) => Int = _ + _
val inc = add(1, _: Int)
val pipeline = List[String => String](_.trim, _.toUpperCase, s => s + "!").reduce(_ andThen _)
val pf: PartialFunction[Int, String] = { case 1 => "one" }
val all = pf orElse { case n => s"n$n" }: PartialFunction[Int, String]
def adder(a: Int)(b: Int)(c: Int) = a + b + c
(inc(2), pipeline(" a "), add.curried(1)(2), (inc compose inc)(0), all(1), all(2), List(1, 2).map(adder(1)(2)), pf.applyOrElse(3, (_: Int) => "d"))
//> (3,A!,3,2,one,n2,List(4, 5),d)

type Row = Map[String, Any]
type Pair[T] = (T, T)
val rows: List[Row] = List(Map("n" -> 1, "s" -> "a"), Map("n" -> 2))
val p: Pair[Double] = (1, 2)
(rows.map(_("n").asInstanceOf[Int]).sum, rows.flatMap(_.get("s")).map(_.toString), p)
//> (3,List(a),(1.0,2.0))

val xs = List(1, 2, 3)
val a = xs map { _ * 2 } filter (_ > 2) mkString ","
val b = xs
  .map(x => x + 1)

  .sum
val c = 1 +
  2
val d = xs.map { x: Int =>
  val y = x * 2
  y + 1
}
val e = if (b > 100)
  "big"
else if (b > 5) { "mid" }
else
  "small"
(a, b, c, d, e, xs contains 2, -xs.head, !xs.isEmpty, xs.map(-_), xs.map((_, 1)), xs.map(_ -> 1).toMap.apply(1))
//> (4,6,9,3,List(3, 5, 7),mid,true,-1,true,List(-1, -2, -3),List((1,1), (2,1), (3,1)),1)

val u = if (false) 1
def proc(x: Int) { x + 1 }
def unit(): Unit = 5
var z: Int = _root_.scala.math.max(1, 2)
val `my val` = 4
val a, b = 2
val h :: t = List(1, 2)
(u, proc(1), unit(), z, `my val`, a + b, h, t, { z = 3 })
//> ((),(),(),2,4,4,1,List(2),())

val x = 1
val r = { val x = 2; { val x = 3; x } + x }
def f(x: Int) = { def g(y: Int) = x + y; g(x) }
(x, r, f(5))
//> (1,5,10)

class Box[T](val items: List[T]) { def map[U](f: T => U) = new Box(items.map(f)); def total(implicit n: Numeric[T]) = items.sum }
new Box(List(1, 2)).map(_ * 1.5).total
//> 4.5

case class Person(name: String, tags: String*)
val p = Person("a", "x", "y")
(p.tags.size, p match { case Person(_, first, _*) => first }, Person("b").tags.isEmpty, p.productArity)
//> (2,x,true,2)

abstract class Rule { def name: String; def test(s: String): Boolean; final def apply(s: String) = if (test(s)) None else Some(name) }
def minLength(n: Int) = new Rule { val name = s"min$n"; def test(s: String) = s.length >= n }
List(minLength(2), minLength(5)).flatMap(_("abc"))
//> List(min5)

class Temp { private var c = 0.0; def celsius = c; def celsius_=(v: Double): Unit = c = v max -273 }
class Conn(host: String, port: Int) { def this(host: String) = this(host, 80); override def toString = s"$host:$port" }
val t = new Temp
t.celsius = -300
(t.celsius, new Conn("h"))
//> (-273.0,h:80)

class Key(val id: Int) { override def equals(o: Any) = o match { case k: Key => k.id == id; case _ => false }; override def hashCode = id }
Set(new Key(1), new Key(1)).size
//> 1

lazy val fibs: Stream[Int] = 0 #:: 1 #:: fibs.zip(fibs.tail).map { case (a, b) => a + b }
fibs.take(8).toList
//> List(0, 1, 1, 2, 3, 5, 8, 13)

val memo = scala.collection.mutable.Map[Int, BigInt]()
def fib(n: Int): BigInt = if (n < 2) n else memo.getOrElseUpdate(n, fib(n - 1) + fib(n - 2))
fib(90)
//> 2880067194370816120

def retry[T](n: Int)(op: => T): T = Try(op) match {
  case Success(v) => v
  case Failure(_) if n > 1 => retry(n - 1)(op)
  case Failure(e) => throw e
}
var calls = 0
retry(3) { calls += 1; if (calls < 3) throw new java.io.IOException("flaky") else s"ok after $calls" }
//> ok after 3

def flatten(m: Map[String, Any], prefix: String = ""): Map[String, Any] = m.flatMap {
  case (k, v: Map[String, Any] @unchecked) => flatten(v, s"$prefix$k.")
  case (k, v) => Map(prefix + k -> v)
}
flatten(Map("a" -> Map("b" -> 1, "c" -> Map("d" -> true)), "e" -> 2.5))
//> Map(a.b -> 1, a.c.d -> true, e -> 2.5)

val csv = """id,name,score
            |1,Ann,3.5
            |2,Bob,""".stripMargin
val header :: lines = csv.split("\n").toList.map(_.split(",", -1).map(_.trim))
val records = lines.map(header.zip(_).toMap)
val scores = records.flatMap(r => Try(r("score").toDouble).toOption)
(records, scores.sum / scores.length, header.indexOf("name"))
//> (List(Map(id -> 1, name -> Ann, score -> 3.5), Map(id -> 2, name -> Bob, score -> )),3.5,1)

def human(bytes: Long): String = {
  val units = Array("B", "KB", "MB", "GB")
  var (v, i) = (bytes.toDouble, 0)
  while (v >= 1024 && i < units.length - 1) { v /= 1024; i += 1 }
  f"$v%.1f ${units(i)}"
}
def luhn(s: String) = s.reverse.map(_.asDigit).zipWithIndex.map { case (d, i) => if (i % 2 == 1) { val x = d * 2; x / 10 + x % 10 } else d }.sum % 10 == 0
(List(5, 2048, 5000000000L).map(human), luhn("79927398713"))
//> (List(5.0 B, 2.0 KB, 4.7 GB),true)

def distance(a: String, b: String) = {
  val d = Array.tabulate(a.length + 1, b.length + 1)((i, j) => if (i == 0) j else if (j == 0) i else 0)
  for (i <- 1 to a.length; j <- 1 to b.length)
    d(i)(j) = Seq(d(i - 1)(j) + 1, d(i)(j - 1) + 1, d(i - 1)(j - 1) + (if (a(i - 1) == b(j - 1)) 0 else 1)).min
  d(a.length)(b.length)
}
distance("kitten", "sitting")
//> 3

val deps = Map("load" -> Set("extract"), "extract" -> Set.empty[String], "report" -> Set("load", "audit"), "audit" -> Set("extract"))
@tailrec
def order(left: Map[String, Set[String]], done: Vector[String] = Vector.empty): Vector[String] =
  if (left.isEmpty) done
  else {
    val (ready, blocked) = left.partition { case (_, needs) => needs.forall(done.contains) }
    order(blocked, done ++ ready.keys.toSeq.sorted)
  }
order(deps)
//> Vector(extract, audit, load, report)

case class Sale(region: String, amount: Double, units: Int)
val sales = Seq(Sale("n", 10, 1), Sale("s", 5.5, 2), Sale("n", 2.25, 3))
def median(xs: Seq[Int]) = { val s = xs.sorted; if (s.size % 2 == 1) s(s.size / 2) else (s(s.size / 2 - 1) + s(s.size / 2)) / 2.0 }
val report = sales.groupBy(_.region).toSeq.sortBy(_._1).map { case (r, ss) => (r, ss.map(_.amount).sum, median(ss.map(_.units))) }
val (total, n) = sales.foldLeft((0.0, 0)) { case ((t, c), s) => (t + s.amount, c + 1) }
(report, total / n, sales.filter(_.units > 9).map(_.amount).sum)
//> (Vector((n,12.25,2.0), (s,5.5,2.0)),5.916666666666667,0.0)

val n: Int = "a"
n
//> does not compile

def f(x: Int) = x
f("a")
//> does not compile

val xs = List(1)
xs += 2
//> does not compile

val a = 1
val a = 2
//> does not compile

val l: Int = 5L
//> does not compile

def f(a: Int, b: Int) = a
f(1)
//> does not compile

"a".nosuch
//> does not compile

List(1).toUpperCase
//> does not compile

if (1) 2 else 3
//> does not compile

case class P(x: Int)
val p = P(1)
p.x = 2
//> does not compile

val x: Int = Some(1)
//> does not compile

import com.acme.Missing
1
//> does not compile

val n: Int = Map[String, Any]("a" -> 1)("a")
n
//> does not compile

val o = Option(1)
if (false) o.trim else 0
//> does not compile

val x: Any = "a"
x.length
//> does not compile

def f(n: Int) = if (n == 0) 1 else n * f(n - 1)
f(3)
//> does not compile

case class Order(id: Int, items: List[(String, Int, Double)], coupon: Option[String] = None) {
  lazy val subtotal = items.map { case (_, n, price) => n * price }.sum
  def discount = coupon match { case Some("HALF") => subtotal / 2; case Some(_) => 5; case None => 0 }
  def total = subtotal - discount
}
List(Order(1, Nil), Order(2, List(("a", 2, 1.25)), Some("X"))).map(o => (o.subtotal, o.discount, o.total))
//> List((0.0,0.0,0.0), (2.5,5.0,-2.5))

object Report {
  def line(xs: Seq[Double]) = s"${mean(xs)} of ${if (xs.isEmpty) 0 else mean(xs)}"
  def mean(xs: Seq[Double]) = if (xs.isEmpty) 0.0 else xs.sum / xs.size
}
Report.line(Nil)
//> 0.0 of 0

def outer(xs: List[Double]) = { val m = if (xs.isEmpty) 0 else helper(xs); m }
def helper(xs: List[Double]) = xs.max
outer(Nil)
//> 0.0

val data = List(("a", 1.5), ("b", 2.5))
val byKey = data.toMap
val (keys, values) = data.unzip
val best = values.sorted.lift(5).map(_ * 2)
val totals = for ((k, v) <- byKey if v > 9) yield v
(if (keys.size > 5) values.head else 1, best.toList.sum, totals.sum, byKey.values.filter(_ > 9).sum, data.map(_._2).drop(2).sum)
//> (1.0,0.0,0.0,0.0,0.0)

def parse(s: String): Either[String, Double] = Try(s.toDouble).toEither.left.map(_ => s"bad $s")
val results = List("1", "x", "2.5").map(parse)
val (errors, good) = results.partition(_.isLeft)
val all = results.foldRight[Either[String, List[Double]]](Right(Nil))((e, acc) => for (x <- e; xs <- acc) yield x :: xs)
(errors.map(_.left.get), good.map(_.right.get).sum, all, results.flatMap(_.toOption))
//> (List(bad x),3.5,Left(bad x),List(1.0, 2.5))

val text = "b a c a b a"
val counts = text.split(" ").foldLeft(Map[String, Int]() withDefaultValue 0)((m, w) => m.updated(w, m(w) + 1))
val runs = "aaabcc".foldLeft(List.empty[(Char, Int)]) {
  case ((c, n) :: rest, x) if c == x => (c, n + 1) :: rest
  case (acc, x) => (x, 1) :: acc
}.reverse
(counts, counts.toSeq.sortWith(_._2 > _._2).take(2), runs.map { case (c, n) => s"$n$c" }.mkString, counts.maxBy(_._2)._1)
//> (Map(b -> 2, a -> 3, c -> 1),Vector((a,3), (b,2)),3a1b2c,a)

def toJson(v: Any): String = v match {
  case null | None => "null"
  case Some(x) => toJson(x)
  case s: String => "\"" + s.replace("\"", "\\\"") + "\""
  case m: Map[_, _] => m.map { case (k, x) => s"${toJson(k.toString)}:${toJson(x)}" }.mkString("{", ",", "}")
  case xs: Seq[_] => xs.map(toJson).mkString("[", ",", "]")
  case n: Number => n.toString
  case other => other.toString
}
toJson(Map("a" -> List(1, 2.5), "b" -> None, "c" -> "q\"", "d" -> true))
//> {"a":[1.0,2.5],"b":null,"c":"q\"","d":true}

sealed trait Expr
final case class Num(v: Double) extends Expr
final case class Add(l: Expr, r: Expr) extends Expr
final case class Neg(e: Expr) extends Expr
def eval(e: Expr): Double = e match { case Num(v) => v; case Add(l, r) => eval(l) + eval(r); case Neg(Neg(x)) => eval(x); case Neg(x) => -eval(x) }
val e = Add(Num(1), Neg(Num(4)))
(e, eval(e), List(Num(1), Neg(Num(2))).map(eval))
//> (Add(Num(1.0),Neg(Num(4.0))),-3.0,List(1.0, -2.0))

val sieve = Array.fill(30)(true)
for (i <- 2 until 30 if sieve(i); j <- i * 2 until 30 by i) sieve(j) = false
val grid = Array.ofDim[Int](2, 3)
for (r <- grid.indices; c <- grid(r).indices) grid(r)(c) += r * c
((2 until 30).filter(sieve), grid.map(_.mkString(" ")).mkString("/"), grid.transpose.map(_.sum).toList)
//> (Vector(2, 3, 5, 7, 11, 13, 17, 19, 23, 29),0 0 0/0 1 2,List(0, 1, 2))

val conf = Map[String, Any]("retries" -> 3, "rate" -> 0.5, "tags" -> List("a"), "name" -> null)
def get[T](key: String, default: T): T = conf.get(key).flatMap(Option(_)).map(_.asInstanceOf[T]).getOrElse(default)
val retries = conf.get("retries").collect { case n: Int => n }.getOrElse(0)
(get("retries", 1) + 1, get[Double]("missing", 2), get("name", "anon"), retries / 2, conf.getOrElse("rate", 1).toString.toDouble * 2)
//> (4,2.0,anon,1,1.0)

class Stack[A] {
  private[this] var items: List[A] = Nil
  def push(a: A): Unit = items = a :: items
  def pop(): Option[A] = items match { case h :: t => items = t; Some(h); case Nil => None }
  def +=(a: A): this.type = { push(a); this }
  def size = items.length
}
val s = new Stack[Double]
s.push(1)
s += 2
(s.pop(), s.size, s.pop(), s.pop())
//> (Some(2.0),1,Some(1.0),None)

val a = try { "x".toInt } catch { case e @ (_: NumberFormatException | _: ArithmeticException) => e.getClass.getName }
val b = Try(throw new IllegalStateException).failed.map(e => (e.getMessage, e.toString)).get
val c = try { try throw new Exception("in") catch { case e: Exception => throw new RuntimeException("out", e) } } catch { case t: Throwable => t.getCause.getMessage }
(a, b, c)
//> (java.lang.NumberFormatException,(null,java.lang.IllegalStateException),in)

val versions = List("1.10.0", "1.2.3", "1.2.10")
val parsed = versions.map(_.split('.').map(_.toInt)).map { case Array(a, b, c) => (a, b, c) }
(parsed.sorted, versions.sortBy(_.split("\\.").map(_.toInt).toIterable), parsed.max)
//> (List((1,2,3), (1,2,10), (1,10,0)),List(1.2.3, 1.2.10, 1.10.0),(1,10,0))

// Refused.
import scala.collection.mutable.{Map => MMap, ListBuffer}
import scala.math.{abs, max => biggest}
import collection.immutable.Queue
val m = MMap("a" -> ListBuffer(1))
m("a") += abs(-2)
m.getOrElse("b", ListBuffer()) += 3
(m, biggest(1, 2), Queue(1).enqueue(2).dequeue)
//> (Map(a -> ListBuffer(1, 2)),2,(1,Queue(2)))

def timed[A](label: String)(body: => A): (String, A) = (label, body)
def using[R <: AutoCloseable, B](r: R)(f: R => B): B = try f(r) finally r.close()
var closed = false
val result = using(new AutoCloseable { def close(): Unit = closed = true }) { _ => timed("x") { val a = 2; a * 21 } }
(result, closed)
//> ((x,42),true)

val xs = List(1, 2, 3, 4)
var total = 0.0
var best = Int.MinValue
xs foreach { x => total += x; best = best max x }
xs.foreach(total -= _)
val Seq(first, second, _*) = xs
val pairs = xs zip xs.tail map { case (a, b) => b - a }
val nested = xs.map(x => xs.count(_ > x))
(total, best, first + second, pairs, nested, xs.map(_.toDouble).map(math.pow(_, 2)), xs.sliding(2).map(_.sum / 2.0).toList)
//> (0.0,4,3,List(1, 1, 1),List(3, 2, 1, 0),List(1.0, 4.0, 9.0, 16.0),List(1.5, 2.5, 3.5))

val (a, b) = (7, 2)
val ratio = a / b * 1.0 + a % b
val pct = (a.toFloat / 9 * 100).round
val rounded = math.round(2.345 * 100) / 100.0
val bd = BigDecimal(2.345).setScale(2, BigDecimal.RoundingMode.HALF_UP).toDouble
(ratio, pct, rounded, bd, math.ceil(a / b), math.ceil(a.toDouble / b).toLong, 1e3.toInt, 5 / 2f, math.round(7) / 2)
//> (4.0,78,2.35,2.35,3.0,4,1000,2.5,3)
var n = 0; def next() = { n += 1; n }; def f(a: Int, b: Int, c: Int = 9) = (a, b, c); case class P(x: Int = 0, y: Int, z: Int); (f(b = next(), a = next()), P(z = next(), y = next()), P(1, 2, 3).copy(z = next(), x = next()))
//> ((2,1,9),P(0,4,3),P(6,2,5))
class Node(val next: Node); var head: Node = null; for (i <- 1 to 500000) head = new Node(head); head = null; "freed"
//> freed
// Refused.
class A { private val x = 1; def f = x }; class B extends A { private val x = 2 }; new B().f
//> 1
// Refused.
trait A { private def name = "a"; def f = name }; trait B { private def name = "b"; def g = name }; object C extends A with B; C.f + C.g
//> ab
// Refused.
class A(private val x: Int) { def f = x }; class B(val x: Int) extends A(1); new B(2).f
//> 1
class A { private[this] var n = 1; private def up() = n += 1; def f = { up(); n } }; class B extends A { def g = f + 1 }; new B().g
//> 3
// Refused.
object E extends Enumeration(1) { val A, B = Value }; E.B.id
//> 2
Try(try throw new InterruptedException("x") catch { case scala.util.control.NonFatal(e) => "caught" }).toString
//> throws InterruptedException

class Words(val text: String) { def shout = text.toUpperCase + "!"; def *(other: Words) = text + other.text }
implicit def toWords(text: String): Words = new Words(text)
implicit def flagToInt(flag: Boolean): Int = if (flag) 1 else 0
def twice(n: Int) = n * 2
val held: Words = "b"
("a".shout, held.shout, twice(3 > 2), "ab" * 2, List("x", "y").map(_.shout))
//> (A!,B!,2,abab,List(X!, Y!))

case class Metres(n: Double)
object Metres { implicit def fromInt(n: Int): Metres = Metres(n) }
def half(length: Metres) = length.n / 2
half(5)
//> 2.5

trait Show[T] { def show(value: T): String }
implicit def ints: Show[Int] = new Show[Int] { def show(n: Int) = "#" + n }
implicit def lists[T](implicit each: Show[T]): Show[List[T]] = new Show[List[T]] { def show(all: List[T]) = all.map(each.show).mkString("+") }
def show[T](value: T)(implicit how: Show[T]) = how.show(value)
(show(1), show(List(List(1, 2), List(3))))
//> (#1,#1+#2+#3)

class Span(val from: Int, val to: Int) {
  var note = "plain"
  def this(length: Int) = this(0, length)
  def this(text: String) { this(text.length); note = text }
  def this() = this("none")
}
class Short extends Span("ab")
class Fault(message: String, cause: Throwable) extends Exception(message, cause) { def this(message: String) = this(message, null) }
(List(new Span(1, 2), new Span(3), new Span("four"), new Span, new Short).map(s => (s.from, s.to, s.note)), new Fault("x").getMessage)
//> (List((1,2,plain), (0,3,plain), (0,4,four), (0,4,none), (0,2,ab)),x)

class Name(val text: String) {
  override def equals(other: Any) = other match { case that: Name => text.equalsIgnoreCase(that.text); case _ => false }
  override def hashCode = text.toLowerCase.hashCode
  override def toString = text
}
case class Row(id: Int, note: String) { override def equals(o: Any) = o.isInstanceOf[Row] && o.asInstanceOf[Row].id == id; override def hashCode() = id }
val names = "a A b c d e B".split(" ").map(new Name(_)).toList
(names(0) == names(1), names(0) != names(2), names.distinct, names.toSet, names.groupBy(identity).size, Some(names(0)) == Some(names(1)),
  names.indexOf(new Name("E")), Set(Row(1, "x"), Row(1, "y")), names(0) eq names(1), names(0) == null)
//> (true,true,List(a, b, c, d, e),Set(e, a, b, c, d),5,true,5,Set(Row(1,x)),false,false)

val all = "(\\w)=(\\d)".r.findAllIn("a=1 b=2 c=3")
all.next()
(all.group(1), all.start, all.matchData.map(_.group(2)).toList, Tuple1(4), Tuple1("x")._1)
//> (a,0,List(2, 3),(4),x)

import scala.collection.JavaConverters._
import scala.collection.mutable
val (array, buffer, counts, list) = (Array(1, 2), mutable.Buffer(1), mutable.Map("a" -> 1), new java.util.ArrayList[Int])
val (seq, asJava, defaulted, asScala, javaMap) = (array.toSeq, buffer.asJava, counts.withDefaultValue(0), list.asScala, counts.asJava)
array(0) = 9; asJava.add(2); defaulted("b") += 5; list.add(7); counts("c") = 3
(seq, buffer, counts, asScala.toList, javaMap.get("c"), defaulted)
//> (WrappedArray(9, 2),ArrayBuffer(1, 2),Map(b -> 5, a -> 1, c -> 3),List(7),3,Map(b -> 5, a -> 1, c -> 3))

var calls = 0
val doubled = List(1, 2, 3).view.map { n => calls += 1; n * 2 }.filter(_ > 2)
(doubled.sum, doubled.toList, calls, Some(Stream(1, 2)) == Some(List(1, 2)), Set(Stream(1), Stream(1)).size)
//> (10,List(4, 6),6,true,1)

val fault = new Exception("x")
(fault == fault, fault == new Exception("x"), "a".r == "a".r, Failure(fault) == Failure(fault))
//> (true,false,false,true)

import scala.util.control.NonFatal
def first(all: List[Int]): Int = try { all.foreach(n => if (n > 1) return n); 0 } catch { case NonFatal(_) => -1 }
def direct(n: Int): Int = try { return n } catch { case _: Throwable => -1 }
(first(List(1, 2)), direct(3))
//> (2,3)

// Refused.
def first(all: List[Int]): Int = try { all.foreach(n => if (n > 1) return n); 0 } catch { case _: Throwable => -1 }
first(List(1, 2))
//> -1

// Refused.
var next = 0
val numbered = Map("a" -> 1).mapValues { _ => next += 1; next }
(numbered("a"), numbered("a"))
//> (1,2)

// Refused.
Try(Map("a" -> "x").mapValues(_.toInt).size)
//> Success(1)

// Refused.
object Kind { def of(value: Any) = "any"; def of(text: String) = "text" }
val hidden: Any = "a"
Kind.of(hidden)
//> any

// Refused.
BigDecimal("1.2345678901234567890123456789012345678") * 3
//> 3.7037036703703703670370370367037037034
