// Model-written scripts, with the answers of Scala 2.12.18 on Java 17.

("a,b".split(",").length, " a  b ".split("\\s+").toList, "  ".split("\\s+").toList, "".split("\\s+").toList, "abc".split("").toList, ",a".split(',').toList, ",".split(',').toList, "a.b".split(".").toList, "a;b,c".split(Array(';', ',')).toList)
//> (2,List(, a, b),List(),List(),List(a, b, c),List(, a),List(),List(),List(a, b, c))
("héllo😀".length, "héllo".toUpperCase, "straße".toUpperCase, "😀a".indexOf("a"), "héllo".substring(1, 3), "héllo".reverse, "é".getBytes("UTF-8").toList, "héllo"(1))
//> (7,HÉLLO,STRASSE,2,él,olléh,List(-61, -87),é)
"abc".substring(2, 1)
//> throws StringIndexOutOfBoundsException
"abc".charAt(3)
//> throws StringIndexOutOfBoundsException
"".head
//> throws NoSuchElementException
("abc".take(-1), "abc".drop(9), "abc".slice(1, 9), "abc".dropRight(1), "abc".tail, "abc".init, "abc".splitAt(1), "abc".padTo(5, '.'), "abc".headOption, "".lastOption)
//> (,,bc,ab,bc,ab,(a,bc),abc..,Some(a),None)
("a-b".map(_.toInt), "ab".flatMap(c => s"$c$c"), "ab".zipWithIndex, "abca".distinct, "cab".sorted, "abc".toList, "abca".toSet, "ab".zip("cd"), "".map(_.toInt), "".map(_.toUpper))
//> (Vector(97, 45, 98),aabb,Vector((a,0), (b,1)),abc,abc,List(a, b, c),Set(a, b, c),Vector((a,c), (b,d)),Vector(),)
("hello".groupBy(identity).mapValues(_.length), "abcde".grouped(2).toList, "abcd".sliding(2).toList, "a1b2".partition(_.isDigit), "aab".span(_ == 'a'), "abc".foldLeft(0)(_ + _), "abc".max, "abc".mkString("-"))
//> (Map(h -> 1, e -> 1, l -> 2, o -> 1),List(ab, cd, e),List(ab, bc, cd),(12,ab),(aa,b),294,c,a-b-c)
("Hello".indexOf('l'), "Hello".lastIndexOf("l"), "Hello".indexOf("l", 3), "Hello".indexOf("z"), "Hello".contains('e'), "Hello".indexWhere(_.isLower), "a.b.c".lastIndexOf('.', 2), "Hello".exists(_.isUpper))
//> (2,3,3,-1,true,1,1,true)
("a" + 1 + 2, 1 + 2 + "a", "a" + 1.0f + 'c' + true + null + (), "x" + Some(1) + List(1), 1.0 + "", "a" ++ "b", "ab" :+ 'c', 'z' +: "ab")
//> (a12,3a,a1.0ctruenull(),xSome(1)List(1),1.0,ab,abc,zab)
("aXbX".replace('X', '-'), "aXbX".replaceFirst("X", ""), "a.b".replace(".", "$"), "a  b".replaceAll("\\s+", " "), "abc".replaceAll("(?i)B", "[$0]"), "abc".replace("", "-"))
//> (a-b-,abX,a$b,a b,a[b]c,-a-b-c-)
("%5s|%-5s|%05d|%.3f|%e|%x|%b|%c|%%|%,d|%+d".format("a", "b", 42, 1.0005, 12345.678, 255, true, 'z', 1234567, 5), "%2$s %1$s".format("a", "b"), "%s".format(List(1)), "%.2f".format(BigDecimal("1.005")))
//> (    a|b    |00042|1.001|1.234568e+04|ff|true|z|%|1,234,567|+5,b a,List(1),1.01)
"%d".format(1.5)
//> throws IllegalFormatConversionException
"%.2f".format(1)
//> throws IllegalFormatConversionException
{ val n = 3; val x = 2.5; (f"$n%.2f", f"$x%8.3f|", f"$n", f"${n * 10}%03d%%", f"$x%.0f", f"${"s"}%5s") }
//> (3.00,   2.500|,3,030%,3,    s)
{ val a = "A"; val t = (1, 2); (s"$a.length", s"${a}b", s"$a$a", s"${t._1}", s"\t$a\\", s"""q "$a" \n""", raw"a\tb$a", s"${if (a == "A") s"[$a]" else ""}", s"$$") }
//> (A.length,Ab,AA,1,	A\,q "A" \n,a\tbA,[A],$)
("""a|b
  |c""".stripMargin, "x\n  #y".stripMargin('#'))
//> (a|b\nc,x\ny)
("a\nb\r\nc\n".linesIterator.toList, "line\n".stripLineEnd, "\u0041\101", "ab" * 2, "ab" * -1, "".capitalize, "élan".capitalize, " \t x\u00a0".trim.length)
//> (List(a, b, c),line,AA,abab,,,Élan,2)
("a" < "b", "B" < "a", "abc" >= "abd", List("b", "A", "é", "Z").sorted, "a".equals("a"), "a" != null, "ABC".compareToIgnoreCase("abd"), List("b", "A").sortBy(_.toLowerCase))
//> (true,true,false,List(A, Z, b, é),true,true,-1,List(A, b))
{ val sb = new StringBuilder("x"); sb.append(1).append('c').append(2.0); sb += '!'; sb ++= "yo"; sb.insert(0, ">"); sb.deleteCharAt(1); sb.setLength(sb.length - 1); (sb.toString, sb.length, sb.reverse.toString, sb.isEmpty, sb.charAt(0)) }
//> (>1c2.0!y,8,y!0.2c1>,false,>)
(String.valueOf(1.5), String.join("-", "a", "b"), String.format("%s=%s", "k", "v"), new String(Array('a', 'b')), new String("é".getBytes("UTF-8"), "UTF-8"), "ab".toCharArray.reverse.mkString)
//> (1.5,a-b,k=v,ab,é,ba)
(Character.isDigit('1'), Character.isLetter('é'), Character.toUpperCase('a'), Character.getNumericValue('7'), ' '.isWhitespace, 'x'.isLetterOrDigit, ('a' to 'e').mkString, 'ß'.toUpper)
//> (true,true,A,7,true,true,abcde,ß)
{ val r = "(\\w+)@(\\w+)".r; (r.findFirstMatchIn("x a@b c@d").map(m => (m.group(1), m.start, m.end, m.subgroups, m.before.toString)), r.findAllMatchIn("a@b c@d").map(_.group(2)).toList, r.replaceAllIn("a@b", "$2@$1"), r.replaceFirstIn("a@b c@d", "_"), r.findAllIn("a@b c@d").size, r.toString) }
//> (Some((a,2,5,List(a, b),x )),List(b, d),b@a,_ c@d,2,(\w+)@(\w+))
{ val R = "(a)?(b)".r; val U = "(\\d+)".r.unanchored; ("b" match { case R(x, y) => (x, y) }, "ab12c" match { case U(n) => n }, "b" match { case R(_*) => "yes" }, (null: String) match { case R(_, _) => 1; case _ => 0 }) }
//> ((null,b),12,yes,0)
{ val r = "(?<y>\\d{4})-(?<m>\\d\\d)".r; val n = "(\\d+)x".r("count"); (r.findFirstMatchIn("2024-05").get.group("m"), n.findFirstMatchIn("12x").get.group("count"), ",".r.split("a,b").toList, r.pattern.matcher("2024-05").matches()) }
//> (05,12,List(a, b),true)
{ val m = java.util.regex.Pattern.compile("a(\\d)", java.util.regex.Pattern.CASE_INSENSITIVE).matcher("A1 a2"); var out = List.empty[String]; while (m.find()) out ::= m.group(1); out }
//> List(2, 1)
{ val D = """(\d+)-(\d+)""".r; val D(a, b) = "3-4"; a.toInt * b.toInt }
//> 12
"(".r
//> throws PatternSyntaxException
"\\d+".r.findAllIn("a1b22").matchData.map(_.start).toList
//> List(1, 3)
("_([a-z])".r.replaceAllIn("a_b_c", _.group(1).toUpperCase), "a|b".split(java.util.regex.Pattern.quote("|")).toList, "camelCaseX".split("(?=[A-Z])").toList, "\\$\\{(\\w+)}".r.replaceAllIn("${a}", m => scala.util.matching.Regex.quoteReplacement("$" + m.group(1))))
//> (aBC,List(a, b),List(camel, Case, X),$a)
(java.util.Base64.getEncoder.encodeToString("hi?".getBytes), new String(java.util.Base64.getDecoder.decode("aGk=")), java.net.URLEncoder.encode("a b&é", "UTF-8"), java.net.URLDecoder.decode("a+b%26", "UTF-8"), java.util.UUID.randomUUID.toString.length)
//> (aGk/,hi,a+b%26%C3%A9,a b&,36)
java.security.MessageDigest.getInstance("MD5").digest("abc".getBytes("UTF-8")).map("%02x".format(_)).mkString
//> 900150983cd24fb0d6963f7d28e17f72
java.security.MessageDigest.getInstance("SHA-256").digest("abc".getBytes).take(4).map(b => f"${b & 0xff}%02x").mkString
//> ba7816bf
{ val s: String = null; s.length }
//> throws NullPointerException
{ val s: String = null; (s + "a", s"$s", s == "a", Option(s).getOrElse("none")) }
//> (nulla,null,false,none)
("a b".split(" ").map(_.capitalize).mkString, "a1".collect { case c if c.isDigit => c.asDigit }, "abc".updated(1, 'X'), "abc".patch(1, "--", 1), "abc".intersect("cb"), "abc".diff("b"), "abc".indices, "Ab".forall(_.isLetter), "aXa".dropWhile(_ == 'a'), "abc".toUpperCase(java.util.Locale.ROOT))
//> (AB,Vector(1),aXc,a--c,bc,ac,Range 0 until 3,true,Xa,ABC)
("42".reverse.padTo(5, "0").reverse.mkString, "abc".sortWith(_ > _), "abc".lift(5), "abc".scanLeft("")(_ + _), "abc".find(_ > 'a'), "abc".tails.toList, "abc".zipWithIndex.map(_._2).sum)
//> (00042,cba,None,Vector(, a, ab, abc),Some(b),List(abc, bc, c, ),3)
new java.text.DecimalFormat("#,##0.00").format(1234567.891)
//> 1,234,567.89
(BigInt(1, "ab".getBytes).toString(16), "abc".codePointAt(0), "a-b".split("-").mkString("|"), "Hello".toSeq.distinct.length, "x".isInstanceOf[String], "abc".contentEquals("abc"))
//> (6162,97,a|b,4,true,true)
// Refused.
java.text.Normalizer.normalize("é", java.text.Normalizer.Form.NFD).replaceAll("\\p{M}", "")
//> e
for (p <- List("#.##", "0.00", "#,###", "000.0", "$#,##0.00", "0.#%", "#.00"); n <- List(0, 0.5, -1234.565, 2.675)) yield new java.text.DecimalFormat(p).format(n)
//> List(0, 0.5, -1234.57, 2.67, 0.00, 0.50, -1234.57, 2.67, 0, 0, -1,235, 3, 000.0, 000.5, -1234.6, 002.7, $0.00, $0.50, -$1,234.57, $2.67, 0%, 50%, -123456.5%, 267.5%, .00, .50, -1234.57, 2.67)
val b = new StringBuilder("x"); b ++= List('a', 'b'); b.appendAll(Array('c')); b ++= "de"; b.append(List('f')); b.toString
//> xabcdeList(f)
import scala.util.Try
val b = new StringBuilder("ab"); (Try(b.deleteCharAt(2)).isFailure, Try(b.setCharAt(2, 'c')).isFailure, b.toString)
//> (true,true,ab)
val b = new java.lang.StringBuilder("abc"); b.reverse(); b.toString
//> cba
val b = new StringBuffer("abc"); b.append(Array('d', 'e')); b.toString
//> abcde
new String(Array('a', 'b', 'c', 'd'), 1, 2)
//> bc
String.valueOf(Array('a', 'b', 'c', 'd'), 1, 2)
//> bc
// Refused.
java.util.regex.Pattern.compile("a.c", 16).matcher("abc").matches
//> false
List("#,##0.00" -> -0.0, "0." -> 12.5, ".00" -> 0.5, "#.##" -> 1e23, "0.00000000000000000000" -> 0.1, "0.0%" -> Double.NaN, "0.0" -> -0.04).map { case (p, n) => new java.text.DecimalFormat(p).format(n) }
//> List(-0.00, 12., .50, 99999999999999990000000, 0.10000000000000000000, NaN, -0.0)
List("#,###.##%" -> "-123456789012345678901234567890123456789012345678901234567890.12345", "0.0" -> "-0.04", "#" -> "1E+3", "0.#" -> "2.50").map { case (p, n) => new java.text.DecimalFormat(p).format(new java.math.BigDecimal(n)) }
//> List(-12,345,678,901,234,567,890,123,456,789,012,345,678,901,234,567,890,123,456,789,012.34%, -0.0, 1000, 2.5)
