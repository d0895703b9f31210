package org.example.shop.ejb;

import java.math.BigDecimal;
import java.sql.Date;
import java.util.ArrayList;
import java.util.List;
import javax.ejb.CreateException;
import javax.ejb.FinderException;
import org.example.shop.model.*;

public abstract class BookBean extends EntityAdapter {
    public abstract String getIsbn();
    public abstract void setIsbn(String isbn);
    public abstract String getTitle();
    public abstract void setTitle(String title);
    public abstract BigDecimal getPrice();
    public abstract void setPrice(BigDecimal price);
    public abstract int getStock();
    public abstract void setStock(int stock);
    public abstract Date getPublished();
    public abstract void setPublished(Date published);
    public abstract java.util.Date getLastSold();
    public abstract void setLastSold(java.util.Date lastSold);
    public abstract long getChangedAt();
    public abstract void setChangedAt(long changedAt);

    public abstract int ejbSelectSold(Book book) throws FinderException;

    public String ejbCreate(String isbn, String title) throws CreateException {
        setIsbn(isbn);
        setTitle(title);
        return null;
    }

    public void ejbPostCreate(String isbn, String title) {}

    public void sell(int copies) throws OutOfStockException {
        /* Never below zero. */
        if (getStock() < copies) throw new OutOfStockException(getIsbn());
        setStock(getStock() - copies);
    }

    public List<Book> ejbHomeBestSellers(java.util.Date since) throws FinderException {
        return new ArrayList<Book>();
    }
}
