import edu.stanford.nlp.ling.Word;
import edu.stanford.nlp.parser.common.ParserQuery;
import edu.stanford.nlp.parser.lexparser.LexicalizedParser;
import edu.stanford.nlp.process.CoreLabelTokenFactory;
import edu.stanford.nlp.process.PTBTokenizer;
import edu.stanford.nlp.trees.Tree;
import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.PrintStream;
import java.io.StringReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;

/** Parses standard input, one tree per line. Run by parse_english.sh, which documents it. */
public class ParseEnglish {
    static final String MODEL = "edu/stanford/nlp/models/lexparser/englishPCFG.ser.gz";
    static final String NO_TREE = "(())";
    static final int BATCH = 256;

    final LexicalizedParser parser = LexicalizedParser.loadModel(MODEL);
    final boolean tokenized = Boolean.getBoolean("tokenized");
    final int maxWords = Integer.getInteger("maxWords");

    List<String> tokens(String line) {
        List<String> tokens = new ArrayList<>();
        if (tokenized) {
            tokens.addAll(List.of(line.split("(?U)\\s+")));
            tokens.removeIf(String::isEmpty);
        } else {
            // Splits hyphenated words and tells opening quotes from closing ones, as the treebank does.
            String options = "splitHyphenated=true,quotes=latex,untokenizable=noneKeep";
            new PTBTokenizer<>(new StringReader(line), new CoreLabelTokenFactory(), options)
                    .forEachRemaining(word -> tokens.add(word.word()));
        }
        return tokens;
    }

    /** The grammar knows neither Moses' escapes nor the treebank's names for brackets. */
    static Word unescaped(String token) {
        return new Word(token.replace("&apos;", "'").replace("&quot;", "\"").replace("&amp;", "&")
                .replace("-LRB-", "(").replace("-RRB-", ")"));
    }

    /** A bracket or a space inside a leaf would change the tree's shape. */
    static String leaf(String token) {
        return token.replace("(", "-LRB-").replace(")", "-RRB-").replaceAll("(?U)\\s", "_");
    }

    String parse(String line) {
        List<String> tokens = tokens(line);
        if (tokens.isEmpty() || tokens.size() > maxWords) return NO_TREE;
        ParserQuery query = parser.parserQuery();
        if (!query.parse(tokens.stream().map(ParseEnglish::unescaped).collect(Collectors.toList()))) return NO_TREE;
        Tree tree = query.getBestParse();
        List<Tree> leaves = tree.getLeaves();
        if (leaves.size() != tokens.size()) return NO_TREE;
        for (int i = 0; i < leaves.size(); i++) leaves.get(i).setValue(leaf(tokens.get(i)));
        return tree.toString();
    }

    /** Only a line feed ends a line, as for `wc -l`; Java's readers would also break at a carriage return. */
    static String readLine(InputStream in) throws IOException {
        ByteArrayOutputStream line = new ByteArrayOutputStream();
        int next;
        while ((next = in.read()) >= 0 && next != '\n') line.write(next);
        if (next < 0 && line.size() == 0) return null;
        return line.toString(StandardCharsets.UTF_8).replace("\uFEFF", "");
    }

    public static void main(String[] args) throws IOException {
        ParseEnglish english = new ParseEnglish();
        InputStream in = new BufferedInputStream(System.in);
        PrintStream out = new PrintStream(System.out, false, StandardCharsets.UTF_8);
        List<String> batch = new ArrayList<>();
        long count = 0;
        do {
            batch.clear();
            for (String line; batch.size() < BATCH && (line = readLine(in)) != null; ) batch.add(line);
            for (String tree : batch.parallelStream().map(english::parse).toArray(String[]::new)) {
                count++;
                if (tree.equals(NO_TREE)) System.err.println("line " + count + ": empty, too long or unparsable");
                out.print(tree + "\n");
            }
            if (out.checkError()) throw new IOException("cannot write the trees");
        } while (batch.size() == BATCH);
    }
}
