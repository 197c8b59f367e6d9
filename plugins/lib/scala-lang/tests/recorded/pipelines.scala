// Model-written scripts, with the answers of Scala 2.12.18 on Java 17.
import scala.collection.mutable
import scala.util.{Failure, Success, Try}


val Line = """(\S+) \[(\w+)\] (.*) took (\d+)ms""".r
val logs = Seq("t1 [INFO] load took 120ms", "garbage", "t2 [WARN] save took 80ms", "t3 [INFO] load took 35ms")
val parsed = logs.collect { case Line(_, level, op, ms) if ms.toInt > 0 => (level, op, ms.toLong) }
parsed.groupBy(_._2).map { case (op, xs) => op -> xs.map(_._3).sum / xs.size.toDouble }.toList.sortBy(-_._2)
//> List((save,80.0), (load,77.5))

val query = "a=1&b=two&c=&d"
val params = query.split('&').map(_.split("=", 2)).map { case Array(k, v) => k -> Some(v).filter(_.nonEmpty); case Array(k) => k -> None }.toMap
(params, params.values.flatten.toList, params.count(_._2.isEmpty), params.get("a").flatten.map(_.toInt + 1))
//> (Map(a -> Some(1), b -> Some(two), c -> None, d -> None),List(1, two),2,Some(2))

def snake(s: String) = s.flatMap(c => if (c.isUpper) "_" + c.toLower else c.toString).stripPrefix("_")
def camel(s: String) = s.split("_").toList match { case h :: t => (h :: t.map(_.capitalize)).mkString; case Nil => "" }
def mask(s: String) = "*" * (s.length - 4) + s.takeRight(4)
def caesar(s: String, n: Int) = s.map { case c if c.isLetter => ((c - 'a' + n) % 26 + 'a').toChar; case c => c }
(snake("OrderId"), camel("first_name_x"), mask("4111111111111111"), caesar("xyz a", 3))
//> (order_id,firstNameX,************1111,abc d)

val xs = Vector(2.0, 4, 4, 4, 5, 5, 7, 9)
val mean = xs.sum / xs.length
val sd = math.sqrt(xs.map(x => math.pow(x - mean, 2)).sum / xs.size)
val p90 = xs.sorted.apply((xs.size * 0.9).ceil.toInt - 1)
val mode = xs.groupBy(identity).maxBy(_._2.size)._1
f"mean=$mean%.2f sd=$sd%.3f p90=$p90 mode=$mode ${xs.sliding(3).map(w => w.sum / 3).map("%.1f" format _).mkString("/")}"
//> mean=5.00 sd=2.000 p90=9.0 mode=4.0 3.3/4.0/4.3/4.7/5.7/7.0

def merge(a: Map[String, Int], b: Map[String, Int]) = (a.keySet ++ b.keySet).map(k => k -> (a.getOrElse(k, 0) + b.getOrElse(k, 0))).toMap
val inverted = Map("a" -> 1, "b" -> 1, "c" -> 2).groupBy(_._2).mapValues(_.keys.toList.sorted)
(merge(Map("x" -> 1, "y" -> 2), Map("y" -> 3, "z" -> 4)), inverted, List(Map("k" -> 1), Map("k" -> 2)).reduce(merge))
//> (Map(x -> 1, y -> 5, z -> 4),Map(1 -> List(a, b), 2 -> List(c)),Map(k -> 3))

case class Window(start: Int, end: Int) { require(start <= end, s"$start > $end"); def overlaps(o: Window) = start <= o.end && o.start <= end }
val merged = List(Window(5, 8), Window(1, 3), Window(2, 4)).sortBy(_.start).foldLeft(List[Window]()) { (acc, w) =>
  acc match {
    case last :: rest if last overlaps w => last.copy(end = last.end max w.end) :: rest
    case _ => w :: acc
  }
}.reverse
(merged, Try(Window(2, 1)).failed.get.getMessage)
//> (List(Window(1,4), Window(5,8)),requirement failed: 2 > 1)

val rows = List(List("id", "name"), List("1", "Ann"), List("22", "Bo"))
val widths = rows.transpose.map(_.map(_.length).max)
rows.map(r => r.zip(widths).map { case (c, w) => c.padTo(w, ' ') }.mkString("| ", " | ", " |")).mkString("\n") + s"%${widths.sum}s".format("x")
//> | id | name |\n| 1  | Ann  |\n| 22 | Bo   |     x

val graph = Map(1 -> List(2, 3), 2 -> List(4), 3 -> List(4)).withDefaultValue(Nil)
val seen = mutable.LinkedHashSet(1)
val queue = mutable.Queue(1)
while (queue.nonEmpty) { val n = queue.dequeue; graph(n).filterNot(seen).foreach { m => seen += m; queue enqueue m } }
seen.toList
//> List(1, 2, 3, 4)

def balanced(s: String): Boolean = {
  val pairs = Map(')' -> '(', ']' -> '[')
  s.foldLeft(Option(List.empty[Char])) {
    case (Some(stack), c) if pairs.values.exists(_ == c) => Some(c :: stack)
    case (Some(top :: rest), c) if pairs.get(c).contains(top) => Some(rest)
    case (state, c) if !pairs.contains(c) => state
    case _ => None
  }.exists(_.isEmpty)
}
List("([a])", "(]", "(") map balanced
//> List(true, false, false)

// Refused.
trait Validator[T] { self => def check(t: T): List[String] }
1
//> 1

trait Step { def run(in: Int): Int; def andThen(next: Step): Step = { val first = this; new Step { def run(in: Int) = next.run(first.run(in)) } } }
object Double extends Step { override def run(in: Int): Int = in * 2 }
case class Plus(n: Int) extends Step { def run(in: Int) = in + n }
Seq[Step](Double, Plus(3), Double).reduceLeft(_ andThen _).run(1)
//> 10

class ConfigError(message: String, cause: Throwable = null) extends Exception(message, cause)
def port(conf: Map[String, String]): Int =
  conf.get("port").map(p => try p.trim.toInt catch { case e: NumberFormatException => throw new ConfigError(s"bad port $p", e) }).getOrElse(throw new ConfigError("no port"))
List(Map("port" -> " 80"), Map("port" -> "x"), Map.empty[String, String]).map(c => Try(port(c)).map(_.toString).recover { case e: ConfigError => e.getMessage + (e.getCause != null) }.get)
//> List(80, bad port xtrue, no portfalse)

val amounts = List("19.99", "5.01", "0.333").map(BigDecimal(_))
val total = amounts.foldLeft(BigDecimal(0))(_ + _)
val shares = amounts.map(a => (a / total * 100).setScale(1, BigDecimal.RoundingMode.HALF_EVEN))
(total, shares, amounts.max, total.toDouble, (total * 0.2).round(new java.math.MathContext(3)), f"$total%.2f")
//> (25.333,List(78.9, 19.8, 1.3),19.99,25.333,5.07,25.33)

val ip = "192.168.1.20".split("\\.").map(_.toInt).foldLeft(0L)((acc, b) => (acc << 8) | b)
val back = (3 to 0 by -1).map(i => (ip >> (i * 8)) & 0xFF).mkString(".")
val secs = 93784
(ip, back, "%02d:%02d:%02d".format(secs / 3600, secs % 3600 / 60, secs % 60), ip.toHexString, math.abs("key".hashCode) % 8)
//> (3232235796,192.168.1.20,26:03:04,c0a80114,7)

def roman(n: Int): String = {
  val table = List(1000 -> "M", 900 -> "CM", 500 -> "D", 90 -> "XC", 10 -> "X", 9 -> "IX", 5 -> "V", 4 -> "IV", 1 -> "I")
  table.find(_._1 <= n).fold("") { case (v, s) => s + roman(n - v) }
}
def quick(xs: List[Int]): List[Int] = xs match {
  case Nil => Nil
  case p :: tail => val (lo, hi) = tail.partition(_ < p); quick(lo) ++ (p :: quick(hi))
}
(roman(1994), quick(List(3, 1, 2)), (1 to 15).map(i => (i % 3, i % 5) match { case (0, 0) => "FB"; case (0, _) => "F"; case (_, 0) => "B"; case _ => i }).mkString)
//> (MCMXCIV,List(1, 2, 3),12F4BF78FB11F1314FB)

val template = "s3://{bucket}/{day}/{missing}"
val values = Map("bucket" -> "b", "day" -> "01")
val a = values.foldLeft(template) { case (t, (k, v)) => t.replace(s"{$k}", v) }
val b = "\\{(\\w+)\\}".r.replaceAllIn(template, m => values.getOrElse(m group 1, "?"))
val it = "\\d+".r findAllIn "a1 b22 c333"
(a, b, it.map(_.toInt).sum, "x.tar.gz".substring("x.tar.gz".lastIndexOf('.') + 1), "a/b/c".split("/").dropRight(1).mkString("/"))
//> (s3://b/01/{missing},s3://b/01/?,356,gz,a/b)

val byDay = mutable.Map.empty[String, mutable.Map[String, Long]]
for ((day, key, n) <- Seq(("d1", "a", 1), ("d1", "a", 2), ("d2", "b", 5))) {
  val inner = byDay.getOrElseUpdate(day, mutable.Map.empty)
  inner(key) = inner.getOrElse(key, 0L) + n
}
val out = new mutable.ArrayBuffer[String]
byDay.toSeq.sortBy(_._1).foreach { case (d, m) => out.append(s"$d=${m.values.sum}") }
(byDay.map { case (k, v) => k -> v.toMap }.toMap, out mkString ";")
//> (Map(d2 -> Map(b -> 5), d1 -> Map(a -> 3)),d1=3;d2=5)

def chunks[A](xs: Seq[A])(same: (A, A) => Boolean): List[List[A]] =
  if (xs.isEmpty) Nil else { val (run, rest) = xs.span(same(xs.head, _)); run.toList :: chunks(rest)(same) }
val opts = List(Some(1), None, Some(3))
val all = if (opts.forall(_.isDefined)) Some(opts.flatten) else None
(chunks(Seq(1, 1, 2, 3, 3))(_ == _), all, opts.map(_ getOrElse 0), opts.collectFirst { case Some(n) if n > 1 => n }, (Option(1), Option(2)) match { case (Some(a), Some(b)) => a + b; case _ => 0 })
//> (List(List(1, 1), List(2), List(3, 3)),None,List(1, 0, 3),Some(3),3)

import java.time.{DayOfWeek, LocalDate}
implicit val byDay: Ordering[LocalDate] = Ordering.by(_.toEpochDay)
val days = List("2024-03-09", "2024-01-31", "2024-02-29").map(LocalDate.parse)
val paths = days.sorted.map(d => f"y=${d.getYear}/m=${d.getMonthValue}%02d/q=${(d.getMonthValue - 1) / 3 + 1}")
(paths, days.max, days.sortWith(_ isBefore _).head, days.groupBy(_.getDayOfWeek == DayOfWeek.SATURDAY).mapValues(_.size), (0L to 2L).map(days.head.minusDays))
//> (List(y=2024/m=01/q=1, y=2024/m=02/q=1, y=2024/m=03/q=1),2024-03-09,2024-01-31,Map(true -> 1, false -> 2),Vector(2024-03-09, 2024-03-08, 2024-03-07))

val value: Any = List(Map("n" -> 2))
val size = value match { case s: String if s.nonEmpty => s.length; case l: List[Map[String, Int]] @unchecked => l.head("n"); case _ => -1 }
val flag = Option[Any]("TRUE").exists { case b: Boolean => b; case s => s.toString.equalsIgnoreCase("true") }
val number = Option[Any](3).map(_.asInstanceOf[Number].doubleValue).getOrElse(0.0)
(size, flag, number, value.isInstanceOf[Seq[_]], Option(null: Integer).map(_.intValue), (5: Any).getClass.getSimpleName)
//> (2,true,3.0,true,None,Integer)

val Seq(a, b) = Seq(1, 2)
val ((x, y), z) = ((1, 2), 3)
var (lo, hi) = (0, 9)
val sorted = Array(1, 3, 5, 7, 9, 11, 13, 15, 17, 19)
var found = -1
while (lo <= hi && found < 0) { val mid = (lo + hi) >>> 1; if (sorted(mid) == 13) found = mid else if (sorted(mid) < 13) lo = mid + 1 else hi = mid - 1 }
val swap = { case (p, q) => (q, p) }: ((Int, Int)) => (Int, Int)
(a + b + x + y + z, found, swap((1, 2)), sorted.zipWithIndex.filter(_._2 % 4 == 0).map(_._1).toList, sorted.view.map(_ * 2).take(2).toList)
//> (9,6,(2,1),List(1, 9, 17),List(2, 6))
